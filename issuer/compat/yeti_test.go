package compat_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

const yetiFailure = `{"errors": [{"status": "~^\\d{3}$", "title": "~.", "detail": "~."}]}`

func yetiSignIn(iss *harness.Node, id, secret string) *harness.Response {
	return iss.Do(post, "/api/rest/admin/auth", fmt.Sprintf(`{"auth": {"username": %q, "password": %q}}`, id, secret))
}

func TestYetiLifeCycle(t *testing.T) {
	onEachStore(t, func(t *testing.T, flags []string) {
		shared := []string{"--hs-secret", strings.Repeat("s", 40)}
		iss := harness.Issuer(t, append(flags, shared...)...)
		edge := harness.Edge(t, iss.URL, append(shared, "--gate-audiences", "customer-v1", "--trusted-proxies", "127.0.0.1")...)
		cred := iss.Credential(`{"permissions": ["TRANSACT"]}`)
		signedIn := yetiSignIn(iss, cred.ClientID, cred.ClientSecret).Want(201)
		wantJSON(t, signedIn.Body, `{"jwt": "~^eyJ"}`)

		made := iss.Do(post, yetiTokens, `{"data": {"type": "customer-tokens",
			"attributes": {"allowed-ips": ["192.0.2.7", "198.51.100.0/24"], "customer-portal-access-profile-id": "3", "unknown": 1},
			"relationships": {
				"customer": {"data": {"type": "contractors", "id": 15}},
				"accounts": {"data": [{"type": "accounts", "id": "10"}, {"type": "accounts", "id": 9}, {"type": "accounts", "id": "9"}]},
				"allow-outgoing-numberlists": {"data": [{"type": "numberlists", "id": 4}]},
				"provision-gateway": {"data": {"type": "gateways", "id": 6}}}}}`,
			"Authorization", field(t, signedIn, "jwt"), "Content-Type", "application/vnd.api+json").Want(201)
		token, self := field(t, made, "data.attributes.token"), iss.URL+yetiTokens+"/15"
		claims := claimsOf(t, token)
		wantJSON(t, made.Body, fmt.Sprintf(`{"data": {"id": "15", "type": "customer-tokens", "links": {"self": %q},
			"attributes": {"token": "~^eyJ", "expires-at": "%s.000Z"}}}`, self, time.Unix(claims.Expires, 0).UTC().Format("2006-01-02T15:04:05")))
		if made.Header.Get("Location") != self || made.Header.Get("Content-Type") != "application/vnd.api+json" {
			t.Errorf("the headers are %v", made.Header)
		}
		if !slices.Equal(claims.Audience, []string{"customer-v1"}) || claims.Subject != "D" || claims.StoreID != "15" {
			t.Errorf("the claims are %+v", claims)
		}
		wantJSON(t, string(claims.Config), `{"customer_id": 15, "customer_portal_access_profile_id": 3, "account_ids": [9, 10],
			"allow_outgoing_numberlists_ids": [4], "allowed_ips": ["192.0.2.7", "198.51.100.0/24"], "provision_gateway_id": 6}`)
		wantLifetime(t, token, 600)
		wantField(t, iss.Root(get, "/v1/tokens/"+claims.ID, ""), "alg", "HS256")

		edge.WantCheck("ok", token, "X-Forwarded-For", "198.51.100.9")
		edge.WantCheck("ip_not_allowed", token, "X-Forwarded-For", "192.0.2.8")
		wantJSON(t, iss.As(token, get, "/v1/check", "").Want(401).Body,
			`{"error": {"code": "wrong_audience", "message": "~customer-v1.*gate.audiences.*hs_secret", "details": {}}}`)
		waitForUsage(t, iss, token, 1)
		iss.Revoke(claims.ID)
		edge.WantCheck("revoked", token, "X-Forwarded-For", "198.51.100.9")
	})
}

func TestYetiDefaults(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--compat-yeti-ttl", "90s", "--gate-audiences", "customer-v1")
	made := iss.Do(post, yetiTokens, yetiBody(`"15"`), "Authorization", harness.RootSecret, "X-Forwarded-Proto", "https").Want(201)
	wantField(t, made, "data.links.self", "https://"+iss.Addr+yetiTokens+"/15")
	token := field(t, made, "data.attributes.token")
	wantJSON(t, string(claimsOf(t, token).Config), `{"customer_id": 15, "customer_portal_access_profile_id": 1, "account_ids": [],
		"allow_outgoing_numberlists_ids": [], "allowed_ips": ["0.0.0.0/0", "::/0"], "provision_gateway_id": null}`)
	wantLifetime(t, token, 90)
	wantField(t, iss.Root(get, "/v1/tokens", ""), "tokens.0.alg", "ES256")
	iss.WantCheck("ok", token)
}

func TestYetiRefusesBadSignInsWithNoBody(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	for _, r := range []*harness.Response{
		yetiSignIn(iss, "root", "wrong"), yetiSignIn(iss, "other", harness.RootSecret), yetiSignIn(iss, "", harness.RootSecret),
		yetiSignIn(iss, "root", iss.AdminToken(harness.RootSecret)), iss.Do(post, yetiTokens, yetiBody("1"), "Authorization", "wrong"),
	} {
		if r.Want(401).Body != "" {
			t.Errorf("the 401 has the body %s", r.Body)
		}
	}
}

func TestYetiPointsAtBadFields(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	const customer, ips = "/data/relationships/customer", "/data/attributes/allowed-ips"
	with := func(attributes, relationships string) string {
		return `{"data": {"attributes": {` + attributes + `}, "relationships": {"customer": {"data": {"id": 1}}` + relationships + `}}}`
	}
	var many []string
	for n := range 1500 {
		many = append(many, fmt.Sprintf(`{"id": %d}`, 1000+n))
	}
	for _, c := range [][2]string{
		{`{}`, customer},
		{yetiBody("null"), customer},
		{yetiBody(`"abc"`), customer},
		{yetiBody("-1"), customer},
		{yetiBody("1.5"), customer},
		{`{"data": 5}`, "/data"},
		{strings.Replace(yetiBody("1"), `{"rel`, `{"type": "users", "rel`, 1), "/data/type"},
		{with(`"allowed-ips": ["10.0.0.1", "nowhere"]`, ""), ips},
		{with(`"allowed-ips": [7]`, ""), ips},
		{with(`"allowed-ips": "10.0.0.1"`, ""), ips},
		{with(`"customer-portal-access-profile-id": 0`, ""), "/data/attributes/customer-portal-access-profile-id"},
		{with("", `, "accounts": {"data": [{"type": "gateways", "id": 1}]}`), "/data/relationships/accounts"},
		{with("", `, "provision-gateway": {"data": {}}`), "/data/relationships/provision-gateway"},
		{with("", `, "accounts": {"data": [`+strings.Join(many, ",")+`]}`), "/data"},
	} {
		wantJSON(t, iss.Root(post, yetiTokens, c[0]).Want(422).Body,
			`{"errors": [{"status": "422", "title": "~.", "detail": "~^data", "source": {"pointer": "`+c[1]+`"}}]}`)
	}
}

func TestYetiLinksNameTheIssuersPath(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--issuer", "https://example.com/auth")
	made := iss.Root(post, yetiTokens, `{"data": {"type": "customer-tokens", "relationships": {"customer": {"data": {"type": "contractors", "id": 15}}}}}`).Want(201)
	if got := made.Header.Get("Location"); got != iss.URL+"/auth"+yetiTokens+"/15" {
		t.Errorf("the token is at %s", got)
	}
}
