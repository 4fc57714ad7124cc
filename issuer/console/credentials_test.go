package console_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// wantCredential compares a credential's name, permissions and ceiling with want.
func wantCredential(t *testing.T, node *harness.Node, id, want string) {
	t.Helper()
	c := harness.Decode[api.Credential](node.Root(http.MethodGet, "/v1/credentials/"+id, "").Want(http.StatusOK))
	ceiling, err := json.Marshal(c.Ceiling)
	must(t, err)
	if got := c.Name + " " + strings.Join(c.Permissions, "+") + " " + string(ceiling); got != want {
		t.Errorf("the credential is %s, want %s", got, want)
	}
}

func TestCreatingACredentialWithACeiling(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t, "--strict")
	c := signIn(t, node.URL, harness.RootSecret)
	create := func(fields ...string) *page {
		return c.get("/credentials/new").save(append(fields, "name", "CI", "permissions", "VIEW", "permissions", "MANAGE")...)
	}
	id := func(p *page) string { return text(p.want(http.StatusOK).byID("client-id")) }
	wantCredential(t, node, id(create()), "CI VIEW+MANAGE null")
	wantCredential(t, node, id(create("ceiling.no_scopes", "yes")), `CI VIEW+MANAGE {"scopes":[]}`)
	full := create("ceiling.scopes", "a,\r\nb", "ceiling.max_ttl", "90m", "ceiling.mints_per_minute", "1,200")
	const ceiling = `{"scopes":["a","b"],"max_ttl":"90m","mints_per_minute":1200}`
	wantCredential(t, node, id(full), "CI VIEW+MANAGE "+ceiling)
	c.get("/credentials").want(http.StatusOK, "Only a, b", "Lasting up to 90 minutes", "1,200 tokens a minute", "No scopes")

	for field, fields := range map[string][]string{
		"ceiling.scopes": {"a", "ceiling.no_scopes", "yes"}, "ceiling.max_ttl": {"0"}, "ceiling.mints_per_minute": {"many"},
	} {
		p := create(append([]string{field}, fields...)...).want(http.StatusUnprocessableEntity)
		if attr(p.byID(field), "aria-invalid") == "" || attr(p.byID("name"), "value") != "CI" {
			t.Errorf("%s is not marked, or the form is lost", field)
		}
	}

	c = signIn(t, node.URL, text(full.byID("new-secret")))
	wantCredential(t, node, id(create()), "CI VIEW+MANAGE "+ceiling)
	create("ceiling.max_ttl", "2h").want(http.StatusForbidden, "ceiling.max_ttl is 90m")
}

func TestEditingACredentialSendsOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t, "--strict")
	id := node.Credential(`{"name": "CI", "permissions": ["MANAGE", "VIEW"], "ceiling": {"scopes": ["a", "b"], "max_ttl": "1h"}}`).ID
	c := signIn(t, node.URL, harness.RootSecret)
	open := func() *page { return c.get("/credentials/" + id).follow("Edit") }
	meanwhile := func(body string) { node.Root(http.MethodPatch, "/v1/credentials/"+id, body).Want(http.StatusOK) }
	open().save().want(http.StatusUnprocessableEntity, "nothing to save")
	c.get("/credentials/edit?name=Planted&id="+id).save().want(http.StatusUnprocessableEntity, "nothing to save")

	form := open()
	meanwhile(`{"name": "Theirs", "permissions": ["VIEW"], "ceiling": {"scopes": ["a"], "max_ttl": "1h", "mints_per_minute": 5}}`)
	mine := []string{"permissions", "VIEW", "permissions", "MANAGE", "permissions", "TRANSACT", "ceiling.max_ttl", "2h"}
	form.save(mine...).want(http.StatusOK, "Credential changed", "Confirmed by 1 verifier")
	form.save(mine...).want(http.StatusConflict, "already sent")
	wantCredential(t, node, id, `Theirs VIEW+TRANSACT {"scopes":["a"],"max_ttl":"2h","mints_per_minute":5}`)

	open().save("name", "Mine").want(http.StatusOK)
	if event := node.Root(http.MethodGet, "/v1/audit?limit=1", "").Body; !strings.Contains(event, "Mine") || strings.Contains(event, "ceiling") || strings.Contains(event, "permissions") {
		t.Errorf("a new name was sent as %s", event)
	}
	open().save("permissions", "").want(http.StatusUnprocessableEntity, "at least one")

	open().save("ceiling.scopes", "", "ceiling.no_scopes", "yes").want(http.StatusOK)
	open().save("ceiling.max_ttl", "").want(http.StatusUnprocessableEntity, "Remove this limit").save("lift.ceiling.max_ttl", "yes").want(http.StatusOK)
	wantCredential(t, node, id, `Mine VIEW+TRANSACT {"scopes":[],"mints_per_minute":5}`)
	open().save("ceiling.no_scopes", "", "ceiling.mints_per_minute", "").want(http.StatusUnprocessableEntity, "Allow any scope").
		save("lift.ceiling.mints_per_minute", "yes").want(http.StatusUnprocessableEntity).
		save("lift.ceiling.scopes", "yes").want(http.StatusOK)
	wantCredential(t, node, id, "Mine VIEW+TRANSACT null")
}

func TestNarrowingOnesOwnCredential(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	own := node.Credential(`{"permissions": ["VIEW", "MANAGE"]}`)
	done := signIn(t, node.URL, own.ClientSecret).get("/credentials/edit?id="+own.ID).save("permissions", "MANAGE").want(http.StatusOK)
	if done.follow("Done").want(http.StatusOK); strings.Contains(done.body, "Audit log") {
		t.Error("the navigation offers what was lost")
	}
}

func TestRotatingASecret(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	old := node.Credential(`{"name": "CI", "permissions": ["VIEW", "MANAGE"]}`)
	works := func(secret string) bool {
		return node.As(secret, http.MethodGet, "/v1/tokens", "").Status == http.StatusOK
	}
	root, path := signIn(t, node.URL, harness.RootSecret), "/credentials/"+old.ID
	root.send(http.MethodPost, "/ask/tokens", url.Values{"q": {old.ClientSecret}}).want(http.StatusOK, "You pasted")
	form := root.get(path).want(http.StatusOK, "No use is known").follow("Rotate")
	second := text(form.submit("grace", "1h").want(http.StatusOK, "It stops working in 1 hour", "Confirmed by 1 verifier").byID("new-secret"))
	if again := form.submit("grace", "0").want(http.StatusConflict, "already sent"); strings.Contains(again.body, second) || !works(old.ClientSecret) || !works(second) {
		t.Error("a reload showed the secret, or rotated again")
	}
	if used := text(root.get(path).want(http.StatusOK, "The old one stops working in").byID("last-used")); !strings.HasSuffix(used, "UTC") {
		t.Errorf("the last use is %q", used)
	}

	own := signIn(t, node.URL, second).get(path).follow("Rotate").submit("grace", "0").want(http.StatusOK, "It has stopped working", "signed you out")
	if works(old.ClientSecret) || works(second) || !works(text(own.byID("new-secret"))) {
		t.Error("the newest secret is not the only one")
	}
	signIn(t, node.URL, node.Credential(`{"permissions": ["MANAGE"]}`).ClientSecret).get("/credentials").
		submit("id", old.ClientID).submit("grace", "0").want(http.StatusForbidden, "lacks VIEW")
}

func TestTheMintFormKeepsToTheCeiling(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	minter := node.Credential(`{"permissions": ["TRANSACT"], "ceiling": {"scopes": ["read", "a,b"], "max_ttl": "36h", "mints_per_minute": 1}}`)
	c := signIn(t, node.URL, minter.ClientSecret)
	form := c.get("/tokens/new").want(http.StatusOK, "1 token a minute")
	var offered []string
	for n := range form.doc.Descendants() {
		if n.Data == "option" || attr(n, "name") == "scopes" {
			offered = append(offered, attr(n, "value"))
		}
	}
	if want := []string{"1h", "1d", "36h", "read", "a,b"}; !slices.Equal(offered, want) || !strings.Contains(form.body, `"36h" selected`) {
		t.Errorf("the form offers %q, want %q", offered, want)
	}

	kept := func(p *page) {
		t.Helper()
		if attr(p.byID("name"), "value") != "Kept" || !strings.Contains(p.body, `value="read" checked`) {
			t.Error("what was typed is lost")
		}
	}
	kept(form.submit("name", "Kept", "scopes", "read", "expires_at", node.Mint(`{"ttl": "9d"}`).ExpiresAt.Format(time.DateOnly)).want(http.StatusForbidden, "ceiling.max_ttl is 36h"))
	kept(form.submit("name", "Kept", "scopes", "read", "scopes", "write").want(http.StatusForbidden, "ceiling.scopes does not allow"))
	form.submit("scopes", "a,b").want(http.StatusOK, "Copy it now")
	refused := c.get("/tokens/new").submit("name", "Kept", "scopes", "read").want(http.StatusTooManyRequests, "try again in")
	if kept(refused); refused.header.Get("Retry-After") == "" {
		t.Error("the 429 has no Retry-After")
	}
}
