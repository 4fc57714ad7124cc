package verifier_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func sure[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A forge is a real issuer whose signing key the test also holds, so that it can
// sign what the issuer never would.
type forge struct {
	*verifiertest.Issuer
	tb      testing.TB
	private *ecdsa.PrivateKey
	kid     string
	// header and claims are those of a good token.
	header, claims string
}

func newForge(tb testing.TB) *forge {
	f := &forge{Issuer: verifiertest.NewIssuer(tb), tb: tb, private: sure(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
	text := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: sure(x509.MarshalPKCS8PrivateKey(f.private))}))
	f.admin(http.MethodPost, "/v1/keys", fmt.Sprintf(`{"key":%q,"immediate":true}`, text))
	f.kid = sure(keys.Import(text)).Checker().ID()
	f.header = `{"alg":"ES256","kid":"` + f.kid + `","typ":"JWT"}`
	f.claims = `{"iss":"` + f.URL + `","aud":["storefront"],"sub":"42","jti":"77","exp":4000000000,"store_id":"42","env":"live"}`
	return f
}

func (f *forge) admin(method, path, body string) {
	f.tb.Helper()
	req := sure(http.NewRequest(method, f.URL+path, strings.NewReader(body)))
	req.Header.Set("Authorization", "Bearer "+f.Secret)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		f.tb.Fatal(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		f.tb.Fatalf("%s %s: %s", method, path, sure(io.ReadAll(resp.Body)))
	}
}

func signingInput(header, claims string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(header)) + "." + base64.RawURLEncoding.EncodeToString([]byte(claims))
}

func (f *forge) sign(header, claims string) string {
	input := signingInput(header, claims)
	return input + "." + base64.RawURLEncoding.EncodeToString(sure(jwt.SigningMethodES256.Sign(input, f.private)))
}

// with signs the good claims with one piece replaced.
func (f *forge) with(old, replacement string) string {
	return f.sign(f.header, strings.Replace(f.claims, old, replacement, 1))
}

func signHS(kid, claims string, secret []byte) string {
	input := signingInput(`{"alg":"HS256","kid":"`+kid+`","typ":"JWT"}`, claims)
	return input + "." + base64.RawURLEncoding.EncodeToString(sure(jwt.SigningMethodHS256.Sign(input, secret)))
}

// wantVerdict checks a token, and compares the error with want, which may be nil.
func wantVerdict(t *testing.T, v *verifier.Verifier, raw string, req verifier.Request, want error) {
	t.Helper()
	if tok, err := v.Verify(raw, req); !errors.Is(err, want) || (tok == nil) != (want != nil) {
		t.Errorf("got the token %t and the error %v, want %v", tok != nil, err, want)
	}
}

// A stoppedClock moves only when it is set.
type stoppedClock struct{ seconds atomic.Int64 }

func stopClock() *stoppedClock {
	c := new(stoppedClock)
	c.seconds.Store(time.Now().Unix())
	return c
}

func (c *stoppedClock) now() time.Time { return time.Unix(c.seconds.Load(), 0) }
