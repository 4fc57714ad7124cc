package console

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/e2e/internal/browser"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/console"
	"github.com/mintmark-auth/mintmark/verifier"
)

// hostile is a name that must stay text, and has no place to break a line.
var hostile = `<img src=x onerror=alert(1)>` + strings.Repeat("W", 90)

// watchRoutes puts a proxy before the issuer. It returns a function that lists
// the console's routes which no request has reached.
func watchRoutes(t *testing.T, node *harness.Node) (missed func() []string) {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	s, err := bolt.Open(filepath.Join(t.TempDir(), "db"), time.Now)
	must(err)
	defer s.Close()
	iss, err := issuer.Open(t.Context(), issuer.Options{Store: s, Name: node.URL, Alg: "ES256", Verifier: verifier.Options{Logger: slog.New(slog.DiscardHandler)}})
	must(err)
	defer iss.Close()
	router := echo.New()
	console.Mount(router, iss, "")

	var reached sync.Map
	target, err := url.Parse(node.URL)
	must(err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := router.NewContext(r, w)
		router.Router().Find(r.Method, r.URL.Path, c)
		reached.Store(r.Method+" "+c.Path(), true)
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	node.URL = front.URL
	return func() (routes []string) {
		for _, r := range router.Routes() {
			if _, ok := reached.Load(r.Method + " " + r.Path); !ok && (r.Method == http.MethodGet || r.Method == http.MethodPost) {
				routes = append(routes, r.Method+" "+r.Path)
			}
		}
		return routes
	}
}

// usable checks that the page has this text, and that everybody can use it. Since axe-core
// is slow, a page with the very same elements as an earlier one is checked only for its width.
func (b *tab) usable(name, text string) {
	b.t.Helper()
	b.want("main", text)
	shape := evaluate[string](b, `[...document.querySelectorAll("main *")].map((e) => e.tagName + e.classList).join()`)
	if slices.Contains(b.shapes, shape) {
		b.fits(name, browser.PhoneWidth, "light")
		return
	}
	b.shapes = append(b.shapes, shape)
	for _, barrier := range browser.Barriers(b.ctx, b.t, "walk-"+name) {
		b.t.Errorf("%s: %s", name, barrier)
	}
}

// A stop is a page, and what happens on it.
type stop struct {
	name, path, text string
	// fill has the ids of boxes and what to type, in turn.
	fill []string
	// press has buttons and the text that each leads to, in turn.
	press []string
}

func (b *tab) visit(s stop) {
	b.t.Helper()
	b.open("/console" + s.path)
	if s.text != "" {
		b.usable(s.name, s.text)
	}
	for pair := range slices.Chunk(s.fill, 2) {
		b.fill(pair[0], pair[1])
	}
	for pair := range slices.Chunk(s.press, 2) {
		b.press(pair[0])
		s.name += "-next"
		b.usable(s.name, pair[1])
	}
}

func TestEveryPageIsUsable(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t, "--name", hostile)
	missed := watchRoutes(t, node)
	named := `"name": "` + hostile + `", "store_id": "` + hostile + `"`
	stock(t, node)
	token := node.Mint(`{` + named + `, "ttl": "3d", "scopes": ["` + strings.Repeat("s", 200) + `"], "allowed_origins": ["` + shop + `"]}`)
	report(t, node, token, 1_000_000)
	credential := node.Credential(`{` + named + `, "permissions": ["VIEW", "TRANSACT", "MANAGE"],
		"ceiling": {"scopes": ["read_products", "` + strings.Repeat("s", 90) + `"], "max_ttl": "7d", "mints_per_minute": 60}}`)
	key := harness.Decode[api.Key](node.Root(http.MethodPost, "/v1/keys/rotate", "").Want(http.StatusCreated))
	id, store := "?id="+token.ID, "?store_id="+url.QueryEscape(hostile)

	b := newTab(t, node)
	b.visit(stop{"sign-in", "", "Sign in", []string{"secret", "wrong"}, []string{"Sign in", "not a credential's secret"}})
	b.signIn(credential.ClientSecret)
	b.visit(stop{"mint-ceiling", "/tokens/new", "has a ceiling", nil, []string{"Create token", "Copy it now"}})
	b.load(chromedp.Click(chromedp.CSS(".account button")))
	b.signIn(harness.RootSecret)
	for _, s := range []stop{
		{"tokens", "/tokens", hostile, []string{"q", harness.RootSecret}, []string{"Search", "You pasted"}},
		{"mint", "/tokens/new", "New token", []string{"name", hostile, "subject", "undefined"}, []string{"Create token", "Is this what you meant?"}},
		{"mint-errors", "/tokens/new", "", []string{"allowed_ips", strings.Repeat("9", 90)}, []string{"Create token", "needs correcting"}},
		{"edit", "/tokens/edit" + id, hostile, []string{"rate_limit_per_minute", "60"}, []string{"Save changes", "Token changed"}},
		{"allow", "/tokens/allow" + id + "&origin=https://www.example.com", hostile, nil, []string{"Allow website", "Website allowed"}},
		{"suspend", "/tokens/suspend" + id, hostile, nil, []string{"Suspend token", "Token suspended"}},
		{"store-suspend", "/stores/suspend" + store, hostile, nil, []string{"Suspend store", "Store suspended"}},
		{"stores", "/stores", hostile, nil, nil},
		{"inspector", "/inspector", "Nothing inspected", []string{"token", token.Token}, []string{"Inspect", "would be refused"}},
		{"rotate", "/tokens/rotate" + id, hostile, nil, []string{"Rotate token", "The old token"}},
		{"token", "/tokens/" + token.ID, hostile, nil, nil},
		{"store-resume", "/stores/resume" + store, hostile, nil, []string{"Resume store", "Store resumed"}},
		{"resume", "/tokens/resume" + id, hostile, nil, []string{"Resume token", "Token resumed"}},
		{"token-revoke", "/tokens/revoke" + id, hostile, nil, []string{"Revoke token", "Token revoked"}},
		{"revoke", "/revoke", "One token", []string{"token", token.Token}, []string{"Revoke this token…", "Revoke this token?", "Revoke token", "already stopped"}},
		{"tokens-creator", "/tokens?created_by=" + credential.ID, "Created by", nil, []string{
			"Revoke all that they created…", "Revoke all of their tokens?", "Revoke all tokens", "still exists",
		}},
		{"revoke-store", "/revoke/store" + store, hostile, nil, []string{"Revoke all tokens", "All tokens revoked"}},
		{"credentials", "/credentials", hostile, nil, nil},
		{"credential-new", "/credentials/new", "New credential", []string{"name", hostile, "permissions-VIEW", "on"}, []string{"Create credential", "Your new credential"}},
		{"credential-edit", "/credentials/edit?id=" + credential.ID, "", []string{"ceiling.max_ttl", " "}, []string{"Save changes", "Remove this limit"}},
		{"credential-rotate", "/credentials/rotate?id=" + credential.ID, hostile, nil, []string{"Rotate secret", "The old secret"}},
		{"credential", "/credentials/" + credential.ID, "has been rotated", nil, nil},
		{"credential-delete", "/credentials/delete?id=" + credential.ID, hostile, nil, []string{"Delete credential", "Credential deleted"}},
		{"sign-ins", "/sign-ins", "Nobody is listed", []string{"person", strings.Repeat("www.", 14) + "w@example.com"}, []string{
			"End sign-ins…", "Sign this person out?", "End sign-ins", "Sign-ins ended",
		}},
		// With no provider these lead to the sign-in page. The tests of single sign-on look at it with one.
		{"sso-start", "/sso/start", "Sign in", nil, nil},
		{"sso-callback", "/sso/callback", "Sign in", nil, nil},
		{"key-revoke", "/keys/revoke?id=" + key.ID, key.ID, nil, []string{"Revoke key and its tokens", "Key revoked"}},
		{"key-rotate", "/keys/rotate", "Rotate the key?", nil, []string{"Rotate key", "New key created"}},
		{"keys", "/keys", "Revoked", nil, nil},
		{"audit", "/audit", hostile, nil, nil},
		{"audit-errors", "/audit?since=2030-01-02&until=2030-01-01", "Nothing was searched", nil, nil},
		{"not-found", "/nowhere", "no page at this address", nil, nil},
	} {
		b.visit(s)
	}
	// Last, since each receipt would wait for this verifier.
	node.Root(http.MethodGet, "/v1/feed?wait_ms=0&id=edge-lisbon", "").Want(http.StatusOK)
	b.visit(stop{"verifiers", "/verifiers", "Too old", nil, nil})
	b.visit(stop{"forget", "/verifiers/forget?id=edge-lisbon", "edge-lisbon", nil, []string{"Forget verifier", "stop it first"}})

	b.open("/console/tokens/new")
	node.Do(http.MethodPost, "/console/sign-out", "", "Cookie", b.cookie("mintmark_session"))
	b.press("Create token")
	b.usable("signed-out", "You are signed out")

	if routes := missed(); len(routes) > 0 {
		t.Errorf("no stop leads to %q", routes)
	}
}

func TestBarriersAreFound(t *testing.T) {
	t.Parallel()
	b := newTab(t, harness.Issuer(t))
	b.signIn(harness.RootSecret)
	b.do(chromedp.KeyEvent(kb.Tab))
	b.want(":focus", "Skip to content")
	b.do(chromedp.KeyEvent(kb.Enter), chromedp.KeyEvent(kb.Tab))
	b.want("main :focus", "Suspended stores")

	evaluate[bool](b, `
		document.querySelector("main").insertAdjacentHTML("beforeend", "<input><pre>" + "w".repeat(500) + "</pre><a>Nowhere</a>");
		document.querySelector(".lede").style.color = "#777";
		document.querySelector(".card").style.width = "400px";
		document.querySelector(".primary").style.outline = "none";
		true`)
	found := strings.Join(browser.Barriers(b.ctx, t, "spoilt"), "\n")
	for _, want := range []string{
		"phone, too-wide", "phone, color-contrast", "desktop, color-contrast", "desktop, label (critical)", "scrollable-region-focusable", "out-of-reach", "unseen-focus",
	} {
		if !strings.Contains(found, want) {
			t.Errorf("%q is not among the barriers:\n%s", want, found)
		}
	}
}
