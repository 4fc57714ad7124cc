package verifier_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/mintmark-auth/mintmark/verifier"
)

// openSaved returns a verifier that needs no issuer, so that the examples run.
func openSaved(o verifier.Options) *verifier.Verifier {
	o.StateFile = "testdata/saved.state"
	return sure(verifier.New(context.Background(), o))
}

func savedToken(name string) string { return string(sure(os.ReadFile("testdata/" + name + ".jwt"))) }

func ExampleNew() {
	v, err := verifier.New(context.Background(), verifier.Options{
		Server: "https://auth.example.com",
		Secret: os.Getenv("MINTMARK_SECRET"),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer v.Close()
	fmt.Println(v.Status().Ready)
}

// A file from "mintmark state save" is enough to check tokens with no network.
func ExampleNew_offline() {
	v, err := verifier.New(context.Background(), verifier.Options{StateFile: "testdata/saved.state"})
	if err != nil {
		log.Fatal(err)
	}
	defer v.Close()
	fmt.Println(v.Status().Ready, v.Status().Revocations)
	// Output: true 1
}

func ExampleVerifier_Verify() {
	v := openSaved(verifier.Options{})
	defer v.Close()

	req := verifier.Request{Origin: "https://shop.example.com", Scopes: []string{"write_cart"}}
	if tok, err := v.Verify(savedToken("good"), req); err == nil {
		fmt.Println(tok.StoreID(), tok.Scopes())
	}
	_, err := v.Verify(savedToken("revoked"), req)
	fmt.Println(errors.Is(err, verifier.ErrRevoked))
	// Output:
	// 42 [read_products write_cart]
	// true
}

func ExampleVerifier_Require() {
	v := openSaved(verifier.Options{})
	defer v.Close()

	cart := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		fmt.Println("the cart of store", verifier.FromContext(r.Context()).StoreID())
	})
	mux := http.NewServeMux()
	mux.Handle("POST /cart", v.Require("write_cart")(cart))

	for _, origin := range []string{"https://shop.example.com", "https://other.test"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/cart", nil)
		r.Header.Set("Authorization", "Bearer "+savedToken("good"))
		r.Header.Set("Origin", origin)
		mux.ServeHTTP(w, r)
		fmt.Println(w.Code, w.Header().Values("X-Token-Error"))
	}
	// Output:
	// the cart of store 42
	// 200 []
	// 403 [origin_not_allowed]
}
