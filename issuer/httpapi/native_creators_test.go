package httpapi_test

import (
	"crypto/elliptic"
	"encoding/base64"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/keys"
)

func mintedBy(n *harness.Node, c api.Credential, body string) api.Token {
	return harness.Decode[api.Token](n.As(c.ClientSecret, http.MethodPost, "/v1/tokens", body).Want(http.StatusCreated))
}

func TestCreatorsTokensAreFoundAndEnded(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		leaked, bound := n.Credential(`{"permissions": ["TRANSACT"]}`), n.Credential(`{"permissions": ["VIEW", "TRANSACT"], "store_id": 7}`)
		kept, ofSeven := n.Mint(`{"store_id": 7}`), mintedBy(n, leaked, `{"store_id": 7}`)
		suspended, inGrace := mintedBy(n, leaked, `{"subject": "web"}`), mintedBy(n, leaked, `{}`)
		n.Change(suspended.ID, `{"suspended": true}`)
		successor, shopper := n.Rotate(inGrace.ID), n.Derive(ofSeven.ID, `{"subject": "ada"}`)
		n.Root(http.MethodDelete, "/v1/credentials/"+leaked.ID, "").Want(http.StatusOK)

		for query, want := range map[string]int{
			"created_by=" + leaked.ID: 3, "created_by=" + strings.ToUpper(leaked.ID): 3, "store_id=7&created_by=" + leaked.ClientID: 1,
			"created_by=root": 2, "subject=web": 1, "subject=Web": 0, "subject=7&created_by=root": 1,
		} {
			if got := rootGet[api.Tokens](n, "/v1/tokens?"+query).Tokens; len(got) != want {
				t.Errorf("%s lists %d tokens, want %d", query, len(got), want)
			}
		}
		for query, want := range map[string]int{
			"actor=" + leaked.ID: 3, "actor=" + leaked.ClientID: 3, "target=" + leaked.ClientID: 2, "target=" + suspended.ID: 2,
			"action=token.rotate&since=2001-01-01T00:00:00Z": 1, "until=0001-01-01T00:00:00Z": 0,
		} {
			if got := rootGet[api.Audit](n, "/v1/audit?"+query).Events; len(got) != want {
				t.Errorf("%s lists %d events, want %d", query, len(got), want)
			}
		}
		if got := n.Token(inGrace.ID); strconv.FormatUint(got.ReplacedBy, 10) != successor.ID || *got.CreatedBy != leaked.ID {
			t.Errorf("the rotated token is %+v", got)
		}

		body := `{"created_by": "` + leaked.ClientID + `"}`
		n.As(bound.ClientSecret, http.MethodPost, "/v1/revocations", `{"created_by": "root", "store_id": 1}`).Want(http.StatusNotFound)
		for _, step := range []struct {
			secret string
			want   int
		}{{bound.ClientSecret, 1}, {harness.RootSecret, 2}, {harness.RootSecret, 0}} {
			r := harness.Decode[api.Revoked](n.As(step.secret, http.MethodPost, "/v1/revocations", body).Want(http.StatusOK))
			if *r.Revoked != step.want || !*r.Matched || r.Confirmed != 1 {
				t.Errorf("revoked %d, want %d: %+v", *r.Revoked, step.want, r)
			}
		}
		for _, token := range []string{ofSeven.Token, shopper.Token, suspended.Token, inGrace.Token} {
			n.WantCheck("revoked", token)
		}
		n.WantCheck("ok", kept.Token)
		n.WantCheck("ok", successor.Token)
		if events := rootGet[api.Audit](n, "/v1/audit?action=creator.revoke&target="+leaked.ID).Events; len(events) != 3 || !strings.HasSuffix(events[1].Detail, ": 2") {
			t.Errorf("the audit log has %+v", events)
		}
	})
}

func TestSlipsWidenNoSearch(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	token := n.Mint(`{}`)
	for body, field := range map[string]string{
		`{"created_by": ""}`: "created_by", `{"created_by": " "}`: "created_by", `{"created_by": 1}`: "created_by",
		`{"created_by": null, "store_id": 1}`: "created_by", `{"created_by": null, "token": "` + token.Token + `"}`: "created_by",
		`{"created_by": "root", "store_id": null}`: "store_id", `{"created_by": "root", "store_id": ""}`: "store_id",
		`{"created_by": "root", "subject": "1"}`: "created_by", `{"created_by": "root", "subject": null}`: "subject",
		`{"createdBy": "root", "store_id": 1}`: "createdBy", `{"created_by": "` + harness.RootSecret + `"}`: "created_by",
	} {
		wantBadFields(t, n.Root(http.MethodPost, "/v1/revocations", body), field)
	}
	n.WantCheck("ok", token.Token)
	for path, field := range map[string]string{
		"tokens?created_by=": "created_by", "tokens?created_by=+": "created_by", "tokens?subject=": "subject", "tokens?subject=%00": "subject",
		"audit?actor=": "actor", "audit?target=%fe": "target", "audit?since=": "since", "audit?since=yesterday": "since",
		"audit?since=2030-01-02T00:00:00Z&until=2030-01-01T00:00:00Z": "until", "audit?action=nothing": "action",
	} {
		wantBadFields(t, n.Root(http.MethodGet, "/v1/"+path, ""), field)
	}
	if why := wantBadFields(t, n.Root(http.MethodGet, "/v1/audit?action="+url.QueryEscape("token.mnit"), ""), "action"); !strings.Contains(why["action"], "mean token.mint?") {
		t.Errorf("got %q", why)
	}
}

// respelt returns an ES256 token with the other signature that is as good.
func respelt(token string) string {
	cut := strings.LastIndexByte(token, '.') + 1
	signature, _ := base64.RawURLEncoding.DecodeString(token[cut:])
	s := new(big.Int).SetBytes(signature[32:])
	s.Sub(elliptic.P256().Params().N, s).FillBytes(signature[32:])
	return token[:cut] + base64.RawURLEncoding.EncodeToString(signature)
}

func TestLookupOfWhatALogHolds(t *testing.T) {
	t.Parallel()
	const hsSecret = "hs-secret-for-tests-0123456789abcdef0123"
	n := harness.Issuer(t, "--hs-secret", hsSecret)
	look := func(secret, text string) *harness.Response {
		r := n.As(secret, http.MethodPost, "/v1/tokens/lookup", fmt.Sprintf(`{"token": %q}`, text))
		if strings.Contains(r.Body, "eyJ") {
			t.Errorf("the answer repeats the token: %s", r.Body)
		}
		return r
	}
	ofRevokedKey := n.Mint(`{}`)
	n.Root(http.MethodDelete, "/v1/keys/"+ofRevokedKey.KeyID, "").Want(http.StatusOK)
	token, shared := n.Mint(`{}`), n.Mint(`{"alg": "HS256"}`)
	prefixed := harness.Decode[struct {
		Key string `json:"apiKey"`
	}](n.Root(http.MethodPost, "/createApiKey", `{"creatorId": "ada", "name": "Bot"}`).Want(http.StatusOK)).Key
	prefixedID, shopper := rootGet[api.Tokens](n, "/v1/tokens?store_id=ada").Tokens[0].ID, n.Derive(token.ID, `{"subject": "ada"}`)
	n.WantCheck("ok", respelt(shopper.Token))

	for text, want := range map[string]string{
		token.Token: token.ID, " “Bearer " + token.Token + "”\n": token.ID, `GET /?a=1&key=` + token.Token + `&b="` + token.Token + `". 200`: token.ID,
		token.Token[:80] + "\n" + token.Token[80:]: token.ID, shared.Token: shared.ID, shopper.Token: token.ID,
		token.Token[:len(token.Token)-20] + "\n" + token.Token[len(token.Token)-20:]: token.ID,
		ofRevokedKey.Token: ofRevokedKey.ID, respelt(ofRevokedKey.Token): ofRevokedKey.ID,
		prefixed: prefixedID, "eyJ" + strings.SplitN(prefixed, "eyJ", 2)[1]: prefixedID,
	} {
		got := harness.Decode[api.Token](look(harness.RootSecret, text).Want(http.StatusOK))
		if got.ID != want || (len(got.Warnings) == 1) != (text == shopper.Token) {
			t.Errorf("%q gives %+v, want %s", text, got, want)
		}
	}

	// Whoever holds hs_secret can sign a token's very claims.
	parts := strings.Split(token.Token, ".")
	claims, _ := base64.RawURLEncoding.DecodeString(parts[1])
	forged, err := keys.Shared(hsSecret)[0].Sign(claims)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{forged, parts[0] + "." + parts[1] + "." + strings.Repeat("_", 85) + "w", token.Token[:len(token.Token)-1], shopper.Token + "A"} {
		wantNativeError(t, look(harness.RootSecret, text), http.StatusNotFound, "not_found")
	}
	other := n.Credential(`{"permissions": ["VIEW"], "store_id": 7}`).ClientSecret
	for _, text := range []string{token.Token, shopper.Token} {
		if got, unknown := look(other, text).Want(http.StatusNotFound).Body, look(other, forged).Body; got != unknown {
			t.Errorf("another store's token gets %s, and an unknown one %s", got, unknown)
		}
	}
	admin := n.Do(http.MethodPost, "/oauth/token", "grant_type=client_credentials", "Authorization", "Bearer "+other, "Content-Type", "application/x-www-form-urlencoded").Body
	for text, want := range map[string]string{"": "no whole", other: "no whole", token.Token + " " + shared.Token: "2 tokens", admin: "admin token"} {
		if why := wantBadFields(t, look(harness.RootSecret, text), "token")["token"]; !strings.Contains(why, want) {
			t.Errorf("got %q, want %q", why, want)
		}
	}
	look(n.Credential(`{"permissions": ["TRANSACT"]}`).ClientSecret, token.Token).Want(http.StatusForbidden)
	n.Stop()
	if u := n.Start().Usage(shared.ID); u.Count+u.Refused != 0 {
		t.Errorf("a lookup was counted: %+v", u)
	}
}
