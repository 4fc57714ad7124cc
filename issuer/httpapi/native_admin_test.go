package httpapi_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/keys"
)

func TestNativeCredentials(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		wide := n.Credential(`{"permissions":["VIEW"]}`)
		shop := n.Credential(`{"name":"shop","permissions":["view","TRANSACT","MANAGE"],"store_id":42}`)
		basic := func(id string) string {
			return "Basic " + base64.StdEncoding.EncodeToString([]byte(id+":"+shop.ClientSecret))
		}
		for header, status := range map[string]int{basic(shop.ClientID): 200, "bearer " + shop.ClientSecret: 200, basic(wide.ClientID): 401, "Bearer " + shop.ClientID: 401} {
			n.Do(http.MethodGet, "/v1/tokens", "", "Authorization", header).Want(status)
		}
		as := func(method, path, body string) *harness.Response { return n.As(shop.ClientSecret, method, path, body) }
		if tok := harness.Decode[api.Token](as("POST", "/v1/tokens", "").Want(201)); tok.StoreID != "42" {
			t.Errorf("it minted for the store %s", tok.StoreID)
		}
		if foreign, absent := as("GET", "/v1/tokens/"+n.Mint("").ID, "").Want(404), as("GET", "/v1/tokens/1", ""); foreign.Body != absent.Body {
			t.Errorf("another store's token gives %s, and none gives %s", foreign.Body, absent.Body)
		}
		as("POST", "/v1/credentials", `{"permissions":["VERIFY"]}`).Want(403)
		as("POST", "/v1/credentials", `{"permissions":["VIEW"],"store_id":43}`).Want(404)
		as("DELETE", "/v1/credentials/"+wide.ID, "").Want(404)
		lesser := harness.Decode[api.Credential](as("POST", "/v1/credentials", `{"permissions":["MANAGE"]}`).Want(201))
		if lesser.StoreID == nil || *lesser.StoreID != "42" {
			t.Errorf("a bound credential made %+v", lesser)
		}
		n.As(lesser.ClientSecret, "DELETE", "/v1/credentials/"+shop.ID, "").Want(403)
		wantBadFields(t, n.Root("POST", "/v1/credentials", `{"permissions":["VIEW","ALL"],"store":1,"name":"\n"}`), "permissions[1]", "store", "name")
		n.Root("POST", "/v1/credentials", `{"permissions":["VERIFY"],"store_id":1}`).Want(403)
		wantBadFields(t, n.Root("POST", "/v1/credentials", ""), "permissions")

		n.Root("DELETE", "/v1/credentials/"+shop.ID, "").Want(200)
		as("GET", "/v1/tokens", "").Want(401)
		n.Stop()
		n.Start()
		as("GET", "/v1/tokens", "").Want(401)
		n.As(wide.ClientSecret, "GET", "/v1/credentials/"+shop.ID, "").Want(404)
		var listed []string
		for cursor := new(""); cursor != nil; {
			page := rootGet[api.Credentials](n, "/v1/credentials?limit=1&cursor="+*cursor)
			cursor, listed = page.NextCursor, append(listed, page.Credentials[0].ID+page.Credentials[0].ClientSecret)
		}
		if !slices.Equal(listed, []string{lesser.ID, wide.ID}) {
			t.Errorf("listed %q", listed)
		}
	})
}

func TestNativeAudit(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		shop := n.Credential(`{"permissions":["VIEW","TRANSACT"],"store_id":42}`)
		tok := harness.Decode[api.Token](n.As(shop.ClientSecret, "POST", "/v1/tokens", "").Want(201))
		n.Mint(`{"store_id":43}`)
		n.Root("POST", "/v1/revocations", `{"token":"`+tok.Token+`"}`).Want(200)
		n.Root("POST", "/v1/revocations", `{"store_id":42,"subject":"u"}`).Want(200)
		var got []string
		for cursor := new(""); cursor != nil; {
			page := harness.Decode[api.Audit](n.As(shop.ClientSecret, "GET", "/v1/audit?limit=3&cursor="+*cursor, "").Want(200))
			for _, e := range page.Events {
				got = append(got, fmt.Sprintf("%s %s %s", e.Actor, e.Action, e.Target))
			}
			cursor = page.NextCursor
		}
		if want := []string{
			"root subject.revoke u", "root token.revoke " + tok.ID, shop.ClientID + " token.mint " + tok.ID, "root credential.create " + shop.ID,
		}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
		if all := n.Root("GET", "/v1/audit", "").Body; !strings.Contains(all, `"store_id":"43"`) || strings.Contains(all, tok.Token) || strings.Contains(all, shop.ClientSecret) {
			t.Errorf("root reads %s", all)
		}
	})
}

func TestNativeKeys(t *testing.T) {
	secret := strings.Repeat("s", 64)
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		minted := []api.Token{n.Mint("")}
		for _, alg := range []string{"ES384", "ES512", "EdDSA", "RS256"} {
			k := harness.Decode[api.Key](n.Root("POST", "/v1/keys/rotate", `{"immediate":true,"alg":"`+alg+`"}`).Want(201))
			tok := n.Mint("")
			if minted = append(minted, tok); k.State != "signing" || tok.KeyID != k.ID || tok.Alg != alg {
				t.Errorf("with the key %+v, minted %+v", k, tok)
			}
		}
		signer := minted[4].KeyID
		if k := harness.Decode[api.Key](n.Root("POST", "/v1/keys/rotate", `{"alg":"ES256"}`).Want(201)); k.State != "next" || n.Mint("").KeyID != signer {
			t.Errorf("a key signs before it is published: %+v", k)
		}
		for _, alg := range []string{"HS256", "HS384", "HS512"} {
			minted = append(minted, n.Mint(`{"alg":"`+alg+`"}`))
		}
		wantBadFields(t, n.Root("POST", "/v1/keys/rotate", `{"alg":"HS256"}`), "alg")
		wantBadFields(t, n.Root("POST", "/v1/keys", `{"key":"junk"}`), "key")

		n.Root("DELETE", "/v1/keys/"+signer, "").Want(200)
		for _, tok := range append(minted, n.Mint("")) {
			n.WantCheck(map[bool]string{true: "revoked", false: "ok"}[tok.KeyID == signer], tok.Token)
		}
		for _, path := range []string{"/.well-known/jwks.json", "/v1/feed"} {
			if body := n.Root("GET", path, "").Want(200).Body; !strings.Contains(body, minted[0].KeyID) ||
				strings.Contains(body, `"kid":"`+signer) || strings.Contains(body, `"d":`) || strings.Contains(body, `"k":`) {
				t.Errorf("%s holds %s", path, body)
			}
		}
	}, "--hs-secret", secret)
}

func TestNativeJWKS(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		const path = "/.well-known/jwks.json"
		r, token := n.Do("GET", path, "").Want(200), n.Mint("").Token
		tag := r.Header.Get("ETag")
		if h := r.Header; h.Get("Access-Control-Allow-Origin") != "*" || h.Get("Cache-Control") != "public, max-age=300" || h.Get("Content-Type") != "application/json" {
			t.Errorf("the headers are %v", h)
		}
		dot := strings.LastIndexByte(token, '.')
		signature, _ := base64.RawURLEncoding.DecodeString(token[dot+1:])
		set := harness.Decode[struct {
			Keys []jsontext.Value `json:"keys"`
		}](r)
		if k, err := keys.ParsePublic(set.Keys[0]); err != nil || !k.Signed(token[:dot], signature) {
			t.Errorf("%s does not verify a token: %v", r.Body, err)
		}
		n.Do("OPTIONS", path, "").Want(204)
		n.Do("GET", path, "", "If-None-Match", tag).Want(304)
		n.Root("POST", "/v1/keys/rotate", "").Want(201)
		n.Do("GET", path, "", "If-None-Match", tag).Want(200)
	})
}
