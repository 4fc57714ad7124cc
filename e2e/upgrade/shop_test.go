//go:build unix

package upgrade

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	hsSecret  = "hs-secret-for-tests-0123456789abcdef0123"
	origin    = "https://shop.example.com"
	audiences = "storefront,customer-v1,admin"
)

// gateFlags let an issuer or an edge judge every token of a shop.
func gateFlags() []string {
	return []string{"--hs-secret", hsSecret, "--gate-audiences", audiences}
}

// onEmbedded and onRedis give the flags of an issuer for a shop.
func onEmbedded() []string { return append(gateFlags(), "--master-key", harness.MasterKey) }

func onRedis(r *testenv.Redis) []string { return append(gateFlags(), harness.OnRedis(r.URL())...) }

// eachStore runs a test for each store. Each call of newStore gives the flags of
// an issuer on an empty one.
func eachStore(t *testing.T, test func(t *testing.T, newStore func() []string)) {
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		test(t, onEmbedded)
	})
	t.Run("redis", func(t *testing.T) {
		t.Parallel()
		test(t, func() []string { return onRedis(testenv.StartRedis(t)) })
	})
}

// A shop is what its users keep of an issuer that has stored one of everything.
type shop struct {
	Tokens []sample `json:"tokens"`
	// secrets are those of credentials, with the status that each must get.
	secrets map[string]int
}

// A sample is a token, and the verdict on it for a request from origin and loopback.
type sample struct {
	Kind    string `json:"kind"`
	Verdict string `json:"verdict"`
	Token   string `json:"token"`
}

func (s *shop) add(kind, verdict, token string) {
	s.Tokens = append(s.Tokens, sample{kind, verdict, token})
}

// openShop makes every kind of key, credential, token and revocation.
func openShop(t *testing.T, issuer *harness.Node) *shop {
	t.Helper()
	s := new(shop)
	s.addKeys(issuer)
	s.addCredentials(issuer)
	s.addGrants(issuer)
	s.addRevocations(issuer)
	s.addCompatible(issuer)
	s.wantVerdicts(t, issuer)
	return s
}

// post sends a request as root, which must succeed.
func post[T any](n *harness.Node, status int, path, body string) T {
	return harness.Decode[T](n.Root(http.MethodPost, path, body).Want(status))
}

// addKeys leaves a key in each state: revoked, retired, signing and next.
func (s *shop) addKeys(n *harness.Node) {
	leaked := n.Mint(`{}`)
	n.Root(http.MethodDelete, "/v1/keys/"+leaked.KeyID, "").Want(http.StatusOK)
	s.add("signed by a revoked key", "revoked", leaked.Token)
	s.add("signed by a retired key", "ok", n.Mint(`{}`).Token)
	post[api.Key](n, http.StatusCreated, "/v1/keys/rotate", `{"alg": "EdDSA", "immediate": true}`)
	s.add("EdDSA", "ok", n.Mint(`{}`).Token)
	post[api.Key](n, http.StatusCreated, "/v1/keys/rotate", `{"alg": "ES384"}`)
	s.add("HS256", "ok", n.Mint(`{"alg": "HS256"}`).Token)
}

func (s *shop) addCredentials(n *harness.Node) {
	adminToken := func(secret string) string {
		answer := n.Do(http.MethodPost, "/oauth/token", "grant_type=client_credentials",
			"Authorization", "Bearer "+secret, "Content-Type", "application/x-www-form-urlencoded")
		return harness.Decode[struct {
			Token string `json:"access_token"`
		}](answer.Want(http.StatusOK)).Token
	}
	bound := n.Credential(`{"name": "Käse & co", "permissions": ["VIEW", "TRANSACT"], "store_id": 42}`)
	blind, deleted := n.Credential(`{"permissions": ["VERIFY"]}`), n.Credential(`{"permissions": ["VIEW"]}`)
	s.add("admin", "ok", adminToken(bound.ClientSecret))
	s.add("admin, of a deleted credential", "revoked", adminToken(deleted.ClientSecret))
	n.Root(http.MethodDelete, "/v1/credentials/"+deleted.ID, "").Want(http.StatusOK)
	s.secrets = map[string]int{
		bound.ClientSecret: http.StatusOK, blind.ClientSecret: http.StatusForbidden, deleted.ClientSecret: http.StatusUnauthorized,
	}
}

func (s *shop) addGrants(n *harness.Node) {
	s.add("with every field", "ok", n.Mint(`{
		"store_id": 42, "name": "<Käse> \"shop\"", "subject": "web", "env": "test", "scopes": ["read", "write"],
		"allowed_origins": ["https://*.example.com"], "allowed_ips": ["127.0.0.0/8", "2001:db8::/32"],
		"rate_limit_per_minute": 600, "ttl": "400d", "cfg": {"list": [], "n": 12345678901234567890}}`).Token)
	s.add("for another origin", "origin_not_allowed", n.Mint(`{"allowed_origins": ["https://example.org"]}`).Token)
	s.add("for another address", "ip_not_allowed", n.Mint(`{"allowed_ips": ["192.0.2.0/24"]}`).Token)
	s.add("for another audience", "wrong_audience", n.Mint(`{"audience": "app"}`).Token)
	s.add("for later", "not_yet_valid", n.Mint(fmt.Sprintf(`{"not_before": %q}`, time.Now().Add(24*time.Hour).Format(time.RFC3339))).Token)
}

func (s *shop) addRevocations(n *harness.Node) {
	revoked := n.Mint(`{}`)
	n.Revoke(revoked.ID)
	s.add("revoked", "revoked", revoked.Token)

	for _, c := range []struct{ grace, verdict string }{{"1d", "ok"}, {"0", "revoked"}} {
		old := n.Mint(`{"scopes": ["read"]}`)
		next := post[api.Token](n, http.StatusCreated, "/v1/tokens/"+old.ID+"/rotate", `{"grace": "`+c.grace+`"}`)
		s.add("rotated with a grace of "+c.grace, c.verdict, old.Token)
		s.add("successor with a grace of "+c.grace, "ok", next.Token)
	}

	s.add("beside a subject's cutoff", "ok", n.Mint(`{"store_id": 8, "subject": "bob"}`).Token)
	for _, c := range []struct{ whose, body string }{{"store", `{"store_id": 7}`}, {"subject", `{"store_id": 8, "subject": "ada"}`}} {
		s.add("before a "+c.whose+"'s cutoff", "revoked", n.Mint(c.body).Token)
		post[api.Receipt](n, http.StatusOK, "/v1/revocations", c.body)
		s.add("after a "+c.whose+"'s cutoff", "ok", n.Mint(c.body).Token)
	}
}

// compatible is where each compatible API's answer has its token.
type compatible struct {
	Data struct {
		RMZ        string `json:"token"`
		Attributes struct {
			Yeti string `json:"token"`
		} `json:"attributes"`
	} `json:"data"`
	Key struct {
		Nevios string `json:"key"`
	} `json:"storefront_key"`
	CGLicense string `json:"apiKey"`
	BLIPS     string `json:"clientSecret"`
}

const rmzRequest = `{"domain": "` + origin + `", "permissions": ["read_products"], "environment": "production"}`

func (s *shop) addCompatible(n *harness.Node) {
	s.add("rmz", "ok", post[compatible](n, http.StatusOK, "/api/custom/tokens", rmzRequest).Data.RMZ)
	s.add("Nevios", "ok", post[compatible](n, http.StatusCreated, "/storefront_keys.json", `{"name": "Web shop"}`).Key.Nevios)
	s.add("yeti", "ok", post[compatible](n, http.StatusCreated, "/api/rest/admin/customer-tokens", `{"data": {"type": "customer-tokens",
		"relationships": {"customer": {"data": {"type": "contractors", "id": 27}}}}}`).Data.Attributes.Yeti)
	s.secrets[post[compatible](n, http.StatusCreated, "/tokens", `{"name": "Reports", "permissions": ["VIEW"]}`).BLIPS] = http.StatusOK

	const bot = `{"creatorId": "ada", "name": "Bot"}`
	s.add("beside an API's cutoff", "ok", n.Mint(`{"store_id": "ada"}`).Token)
	s.add("CG License, before its cutoff", "revoked", post[compatible](n, http.StatusOK, "/createApiKey", bot).CGLicense)
	post[compatible](n, http.StatusOK, "/revokeApiKey", `{"creatorId": "ada"}`)
	s.add("CG License", "ok", post[compatible](n, http.StatusOK, "/createApiKey", bot).CGLicense)
}

// wantVerdicts presents each token once at the gate of each node.
func (s *shop) wantVerdicts(t *testing.T, nodes ...*harness.Node) {
	t.Helper()
	for _, n := range nodes {
		for _, c := range s.Tokens {
			if got := n.Check(c.Token, "Origin", origin); got != c.Verdict {
				t.Errorf("the gate at %s says %q of the token %q, want %q", n.Addr, got, c.Kind, c.Verdict)
			}
		}
	}
}

// wantLibraryVerdicts is wantVerdicts for today's library.
func (s *shop) wantLibraryVerdicts(t *testing.T, o verifier.Options) {
	t.Helper()
	o.HSSecrets, o.Audiences = []string{hsSecret}, strings.Split(audiences, ",")
	v, err := verifier.New(t.Context(), o)
	check(t, err)
	defer v.Close()
	for _, c := range s.Tokens {
		got := "ok"
		_, err := v.Verify(c.Token, verifier.Request{Origin: origin, IP: netip.MustParseAddr("127.0.0.1")})
		if refusal, ok := errors.AsType[*verifier.Refusal](err); ok {
			got = refusal.Code()
		} else {
			check(t, err)
		}
		if got != c.Verdict {
			t.Errorf("the library says %q of the token %q, want %q", got, c.Kind, c.Verdict)
		}
	}
}

// wantSecrets lists tokens with each credential.
func (s *shop) wantSecrets(t *testing.T, issuer *harness.Node) {
	t.Helper()
	for secret, want := range s.secrets {
		if got := issuer.As(secret, http.MethodGet, "/v1/tokens", ""); got.Status != want {
			t.Errorf("a credential gets %d, want %d: %.200s", got.Status, want, got.Body)
		}
	}
}
