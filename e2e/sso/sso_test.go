//go:build unix

package sso

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/server"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	roles = `--sso-roles=[{group: admins, permissions: [VIEW, TRANSACT, MANAGE]}, {email: shop@example.com, permissions: [VIEW], store: 42}]`

	admin = `{"sub": "1", "email": "Admin@Example.com", "email_verified": true, "groups": ["staff", "admins"]}`
	shop  = `{"sub": "2", "email": "shop@example.com", "email_verified": true}`
)

func TestTwoReplicas(t *testing.T) {
	t.Parallel()
	p, front := newProvider(t), httptest.NewUnstartedServer(nil)
	public := "http://" + front.Listener.Addr().String() + "/auth"
	flags := slices.Concat(harness.OnHealthyRedis(t), p.flags(), []string{roles, "--issuer", public})
	first, second := harness.Issuer(t, flags...), harness.Issuer(t, flags...)
	// The second replica finishes each sign-in, and the first does all else.
	front.Config.Handler = &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host = "http", first.Addr
		if strings.HasSuffix(r.In.URL.Path, "/callback") {
			r.Out.URL.Host = second.Addr
		}
	}}
	front.Start()
	t.Cleanup(front.Close)
	p.start(public)
	b := newTab(t, public)

	b.begin("/tokens/new")
	if c := b.cookie("mintmark_sso"); !c.HTTPOnly || c.Path != "/auth/console" || c.Session || c.Expires > float64(time.Now().Unix()+601) {
		t.Errorf("the cookie is %+v", c)
	}
	b.finish(admin)
	b.want(".account", "admin@example.com")
	b.press("Create token")
	if by := harness.Decode[api.Tokens](second.Root(http.MethodGet, "/v1/tokens", "")).Tokens[0].CreatedBy; *by != "admin@example.com" {
		t.Errorf("the token was created by %s", *by)
	}
	admins := b.cookie("mintmark_session")

	b.signIn(`{"sub": "0b5f8a52-7c1e-4d0a-9f43-6a2e5d9c1b77", "email": "admin@example.com", "groups": "admins"}`)
	b.want(".account", "sso:0b5f8a52")
	b.signIn(shop)
	b.want(".account", "Store 42")
	b.open("/sign-ins")
	b.want("h1", "Not allowed")
	shops := b.cookie("mintmark_session")

	b.putBack(admins)
	b.open("/")
	b.press("Sign-ins")
	b.look("sign-ins")
	b.fill("person", "shop")
	b.press("End sign-ins…")
	b.press("End sign-ins")
	b.want("#person-notes", "Must be an address")
	b.fill("person", "shpo@example.com")
	b.press("End sign-ins…")
	b.press("End sign-ins")
	b.want("#warnings", "did you mean shop@example.com?")
	b.press("Done")
	b.press("End")
	b.want(".target", "shop@example.com")
	b.press("End sign-ins")
	b.want(".receipt", "Confirmed by 2")
	b.putBack(shops)
	b.wantSignedOut()
	second.Do(http.MethodGet, "/console/tokens", "", "Cookie", shops.Name+"="+shops.Value).Want(http.StatusSeeOther)

	b.putBack(admins)
	b.open("/")
	b.want(".account", "admin@example.com")
	wantOutput(t, second, `(?s)\(all\) +sso:0b5f8a52.*\(all\) +admin@example.com\n$`, "sign-in", "list")
	wantOutput(t, second, `Ended 1 listed sign-in\. Confirmed by 2`, "sign-in", "end", "admin@example.com")
	b.wantSignedOut()

	var log []string
	for _, e := range slices.Backward(harness.Decode[api.Audit](first.Root(http.MethodGet, "/v1/audit", "")).Events) {
		if e.Actor != "system" {
			log = append(log, e.Actor+" "+e.Action)
		}
	}
	want := []string{
		"admin@example.com console.sign_in", "admin@example.com token.mint", "sso:0b5f8a52-7c1e-4d0a-9f43-6a2e5d9c1b77 console.sign_in",
		"shop@example.com console.sign_in", "admin@example.com sign_in.end", "admin@example.com sign_in.end", "root sign_in.end",
	}
	if !slices.Equal(log, want) {
		t.Errorf("the audit log has %q, want %q", log, want)
	}
}

func wantOutput(t *testing.T, node *harness.Node, pattern string, args ...string) {
	t.Helper()
	out, err := testenv.Command(harness.Binary(t), append(args, "--server", node.URL, "--secret", harness.RootSecret)...).CombinedOutput()
	if err != nil || !regexp.MustCompile(pattern).Match(out) {
		t.Errorf("%s: got %v and\n%s\nwant %s", args, err, out, pattern)
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	p := newProvider(t)
	node := harness.Issuer(t, append(p.flags(), roles)...)
	b := newTab(t, node.URL)

	// The provider has been down since before the issuer started.
	b.begin("/")
	b.want(".banner", "cannot be reached")
	b.look("down")
	b.fill("secret", harness.RootSecret)
	b.press("Sign in")
	b.press("Sign out")
	p.start(node.URL)

	refused := func(what string, status, wantStatus int, page, log string) {
		t.Helper()
		b.want(".banner", page)
		lines := regexp.MustCompile(`single sign-on .*`).FindAllString(node.Log(), -1)
		if last := lines[len(lines)-1]; status != wantStatus || !strings.Contains(last, log) || b.cookie("mintmark_session") != nil {
			t.Errorf("%s: got %d and %s, want %d, %q and no session", what, status, last, wantStatus, log)
		}
	}
	const untrusted = "could not be trusted"
	for _, c := range []struct {
		what, altered, claims string
		status                int
		page, log             string
	}{
		{"a wrong state", "state", admin, 400, "did not begin in this browser", "not to a sign-in that this browser began"},
		{"an error with a wrong state", "state", `{"error": "call_us"}`, 400, "did not begin in this browser", "not to a sign-in"},
		{"a wrong nonce", "nonce", admin, 401, untrusted, "nonce"},
		{"a wrong PKCE challenge", "code_challenge", admin, 401, untrusted, "invalid_grant"},
		{"a wrong audience", "", `{"sub": "3", "groups": ["admins"], "aud": "other"}`, 401, untrusted, "expected audience"},
		{"an unverified address", "", strings.Replace(shop, "true", "false", 1), 403, "has not verified your address shop@example.com", "verified=false"},
		{"no role", "", strings.Replace(admin, `"admins"`, `"sales"`, 1), 403, "admin@example.com, and have no role", "[staff sales]"},
		{"the provider's refusal", "", `{"error": "access_denied", "error_description": "<b>no</b>"}`, 403, "access_denied: <b>no</b>", "access_denied"},
	} {
		b.begin("/")
		if c.altered != "" {
			request := regexp.MustCompile(`\b`+c.altered+`=[^&]+`).ReplaceAllString(b.text("#request"), c.altered+"="+strings.Repeat("x", 43))
			b.load(chromedp.Navigate(request))
		}
		refused(c.what, b.finish(c.claims), c.status, c.page, c.log)
	}

	b.open("/sso/start?next=" + url.QueryEscape(p.url+"/jwks"))
	attempt := b.cookie("mintmark_sso")
	b.finish(admin)
	b.want("h1", "Tokens")
	b.press("Sign out")
	answer := p.lastAnswer()
	refused("a replayed answer", b.load(chromedp.Navigate(answer)), 400, "already over", "not to a sign-in")
	b.putBack(attempt)
	refused("a replayed code", b.load(chromedp.Navigate(answer)), 401, untrusted, "invalid_grant")

	node.Stop()
	node.Args = append(node.Args, "--sso-client-secret", "hunter3")
	node.Start()
	b.begin("/")
	refused("a wrong client secret", b.finish(admin), 502, "not set up for Mintmark", "invalid_client")
	code, _, _ := strings.Cut(answer[strings.Index(answer, "code=")+len("code="):], "&")
	if log := node.Log(); strings.Contains(log, "hunter") || strings.Contains(log, code) {
		t.Error("the log has a secret or a code")
	}
}

func TestReloading(t *testing.T) {
	t.Parallel()
	p, file := newProvider(t), filepath.Join(t.TempDir(), "settings.yaml")
	write := func(secret, role string) {
		must(t, os.WriteFile(file, fmt.Appendf(nil, "sso: {issuer: %q, client_id: console, client_secret: %q, roles: [%s]}", p.url, secret, role), 0o600))
	}
	write("an old secret", "{group: others, permissions: VIEW}")
	node := harness.IssuerProcess(t, "--config", file)
	p.start(node.URL)
	b := newTab(t, node.URL)

	write(clientSecret, "{group: admins, permissions: [VIEW, TRANSACT]}")
	node.Reload()
	b.signIn(admin)
	b.open("/tokens/new")
	write(clientSecret, "{group: admins, permissions: VIEW}")
	node.Reload()
	if status := b.press("Create token"); status != http.StatusForbidden {
		t.Errorf("a form that was already open got %d", status)
	}
	b.want(".account", "admin@example.com")
	write(clientSecret, "{group: admins, permissions: [MANAGE, DERIVE]}") // which leaves the session no page
	node.Reload()
	b.wantSignedOut()

	b.signIn(admin)
	must(t, os.WriteFile(file, []byte("console: true"), 0o600))
	node.Reload()
	b.wantSignedOut()
	b.open("/sso/start")
	if page := b.text("main"); !strings.Contains(page, "secret") || strings.Contains(page, "single sign-on") {
		t.Errorf("with single sign-on off, the page says %s", page)
	}
}

// The browser's clock stands still, so it keeps the cookie.
func TestExpiry(t *testing.T) {
	t.Parallel()
	var ahead atomic.Int64
	now := func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	p, front, log := newProvider(t), httptest.NewUnstartedServer(nil), slog.New(slog.DiscardHandler)
	public := "http://" + front.Listener.Addr().String()
	store, err := bolt.Open(filepath.Join(t.TempDir(), "db"), now)
	must(t, err)
	defer store.Close()
	iss, err := issuer.Open(t.Context(), issuer.Options{
		Store: store, Name: public, Alg: keys.ES256, Verifier: verifier.Options{Now: now, Logger: log},
		SSO: issuer.SSO{Roles: []issuer.Role{{Email: "shop@example.com", Permissions: []issuer.Permission{issuer.View}}}},
	})
	must(t, err)
	defer iss.Close()
	sso := config.SSO{Issuer: p.url, ClientID: "console", ClientSecret: clientSecret, Roles: []config.SSORole{{Email: "shop@example.com"}}}
	front.Config.Handler = server.Routes(iss, &config.Config{Console: true, SSO: sso}, log)
	front.Start()
	defer front.Close()
	p.start(public)

	b := newTab(t, public)
	b.signIn(shop)
	ahead.Store(int64(7*time.Hour + 50*time.Minute))
	b.open("/")
	b.want(".account", "shop@example.com")
	ahead.Store(int64(8 * time.Hour))
	b.wantSignedOut()
}

func TestASilentProviderHoldsNothingUp(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	p := &provider{url: "http://" + silent.Addr().String()}
	node := harness.Issuer(t, append(p.flags(), roles)...)
	node.Do(http.MethodGet, "/console/sign-in", "").Want(http.StatusOK)
	node.Do(http.MethodPost, "/console/sign-in", "secret="+harness.RootSecret).Want(http.StatusSeeOther)
	must(t, silent.(*net.TCPListener).SetDeadline(time.Now().Add(50*time.Millisecond)))
	if conn, err := silent.Accept(); err == nil {
		conn.Close()
		t.Error("the issuer asked the provider")
	}
}

func TestAProviderWithAPrivateAuthority(t *testing.T) {
	t.Parallel()
	certificate := testenv.SelfSigned(t)
	trust, err := config.TLS{CertFile: certificate.CertFile, KeyFile: certificate.KeyFile}.Load()
	must(t, err)
	discovery := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"issuer": "https://%s", "authorization_endpoint": "https://%[1]s/auth"}`, r.Host)
	}))
	discovery.TLS = trust
	discovery.StartTLS()
	defer discovery.Close()
	flags := append((&provider{url: discovery.URL}).flags(), roles)
	harness.Issuer(t, flags...).Do(http.MethodGet, "/console/sso/start", "").Want(http.StatusBadGateway)
	harness.Issuer(t, append(flags, "--tls-ca-file", certificate.CertFile)...).Do(http.MethodGet, "/console/sso/start", "").Want(http.StatusSeeOther)
}

// A release from before single sign-on must keep an ending, and hand it on.
func TestBesideARelease(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, func(t *testing.T, released harness.Version) {
		shared := append(harness.OnHealthyRedis(t), "--issuer", "https://auth.example.com")
		today, old := harness.Issuer(t, shared...), released.Issuer(t, shared...)
		edge := released.Edge(t, today.URL)
		token := today.Mint(`{}`).Token
		ended := harness.Decode[api.SignInsEnded](today.Root(http.MethodDelete, "/v1/sign-ins/admin@example.com", "").Want(http.StatusOK))
		if ended.Confirmed != 3 {
			t.Errorf("the receipt is %+v", ended.Receipt)
		}
		old.Stop()
		old.Start()
		edge.WantCheck("ok", token)

		restored := released.Issuer(t, "--master-key", harness.MasterKey, "--issuer", "https://auth.example.com")
		restored.Root(http.MethodPost, "/v1/restore", today.Root(http.MethodGet, "/v1/backup", "").Want(http.StatusOK).Body).Want(http.StatusOK)
		for _, node := range []*harness.Node{old, restored} {
			feed := node.Root(http.MethodGet, "/v1/feed?version=1&wait_ms=0", "").Want(http.StatusOK).Body
			if !strings.Contains(feed, `\u0001sign-in`) || strings.Contains(feed, "admin@") {
				t.Errorf("the feed is %s", feed)
			}
		}
	})
}
