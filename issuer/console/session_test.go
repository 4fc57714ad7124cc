package console_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const rootForm = "secret=" + harness.RootSecret

func sessionOf(t *testing.T, r *harness.Response) *http.Cookie {
	t.Helper()
	for _, c := range (&http.Response{Header: r.Header}).Cookies() {
		if c.Name == "mintmark_session" {
			return c
		}
	}
	t.Fatal("no session cookie was set")
	return nil
}

func TestWaysIn(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	off := harness.Issuer(t, "--console=false")
	for _, path := range []string{"/", "/console"} {
		if to := node.Do(http.MethodGet, path, "").Want(http.StatusFound).Header.Get("Location"); to != "/console/" {
			t.Errorf("%s leads to %q", path, to)
		}
		off.Do(http.MethodGet, path, "").Want(http.StatusNotFound)
	}
	if p := newClient(t, node.URL).get("/tokens?status=revoked").submit("secret", " "+harness.RootSecret+"\n"); p.path != "/tokens?status=revoked" {
		t.Errorf("signing in led to %s, not to the page that was asked for", p.path)
	}
	for _, next := range []string{"https://example.com/console/", "//example.com", "/console/../v1/tokens", `/console/..\/example.com`, "/console/%2e%2e//example.com"} {
		r := node.Do(http.MethodPost, "/console/sign-in", rootForm+"&next="+url.QueryEscape(next)).Want(http.StatusSeeOther)
		if to := r.Header.Get("Location"); to != "/console/" {
			t.Errorf("next=%s leads to %s", next, to)
		}
	}
	token := node.Mint(`{}`).Token
	for _, path := range []string{"/tokens?q=" + token, "/tokens/" + token, "/sign-in?next=" + url.QueryEscape("/console/tokens?q="+token)} {
		if p := newClient(t, node.URL).get(path); strings.Contains(p.body, token) || p.path != path && strings.Contains(p.path, token) {
			t.Errorf("a token in %.12s is handed on", path)
		} else if p.path == path && !strings.HasPrefix(path, "/sign-in") {
			t.Errorf("%.12s does not lead to the sign-in page", path)
		}
	}
	for _, secret := range []string{"not-the-secret", node.Mint(`{"scopes": ["VIEW"]}`).Token} {
		if p := newClient(t, node.URL).get("/").submit("secret", secret).want(http.StatusUnauthorized); strings.Contains(p.body+node.Log(), secret) {
			t.Error("a refused secret is in the page or the log")
		}
	}
}

func TestCookieAndHeaders(t *testing.T) {
	t.Parallel()
	plain, https := harness.Issuer(t), harness.Issuer(t, "--issuer", "https://auth.example.com")
	for node, secure := range map[*harness.Node]bool{plain: false, https: true} {
		c := sessionOf(t, node.Do(http.MethodPost, "/console/sign-in", rootForm))
		if !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || c.Path != "/console" || c.Secure != secure || c.MaxAge != 8*60*60 {
			t.Errorf("with secure %v, the cookie is %+v", secure, c)
		}
		node.As(c.Value, http.MethodGet, "/v1/tokens", "").Want(http.StatusUnauthorized)
	}
	r := https.Do(http.MethodPost, "/console/sign-in", rootForm, "Origin", "http://auth.example.com", "Sec-Fetch-Site", "same-origin")
	if !strings.Contains(r.Want(http.StatusBadRequest).Body, "Sign in at https://auth.example.com/console/") {
		t.Error("a page that would lose a Secure cookie is not told where to go")
	}
	for _, path := range []string{"/console/sign-in", "/console/tokens", "/console/nowhere"} {
		h := plain.Do(http.MethodGet, path, "").Header
		csp := h.Get("Content-Security-Policy")
		if !strings.Contains(csp, "default-src 'none'") || !strings.Contains(csp, "frame-ancestors 'none'") || strings.Contains(csp, "unsafe") ||
			h.Get("Cache-Control") != "no-store" || h.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s has the headers %v", path, h)
		}
	}
}

func TestOtherSitesFormsAreRefused(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	token, c := node.Mint(`{}`), signIn(t, node.URL, harness.RootSecret)
	form := url.Values{"secret": {harness.RootSecret}, "id": {token.ID}}
	for _, path := range []string{"/sign-in", "/sign-out", "/tokens/revoke"} {
		c.send(http.MethodPost, path, form, "Sec-Fetch-Site", "cross-site").want(http.StatusForbidden, "another website")
		c.send(http.MethodPost, path, form, "Sec-Fetch-Site", "same-site").want(http.StatusForbidden)
		c.send(http.MethodPost, path, form, "Origin", "https://example.com").want(http.StatusForbidden)
	}
	node.WantCheck("ok", token.Token)
	c.send(http.MethodPost, "/tokens/revoke", form, "Origin", node.URL).want(http.StatusOK)
	node.WantCheck("revoked", token.Token)
}

func TestASessionSpansReplicasUntilSignOut(t *testing.T) {
	t.Parallel()
	flags := harness.OnHealthyRedis(t)
	one, two := harness.Issuer(t, flags...), harness.Issuer(t, flags...)
	cookie := "mintmark_session=" + sessionOf(t, one.Do(http.MethodPost, "/console/sign-in", rootForm)).Value
	two.Do(http.MethodGet, "/console/tokens", "", "Cookie", cookie).Want(http.StatusOK)
	if sessionOf(t, two.Do(http.MethodPost, "/console/sign-out", "", "Cookie", cookie)).MaxAge >= 0 {
		t.Error("signing out kept the cookie")
	}
	testenv.Eventually(t, "the other replica refuses the session", func() bool {
		return one.Do(http.MethodGet, "/console/tokens", "", "Cookie", cookie).Status == http.StatusSeeOther
	})
	signIn(t, one.URL, harness.RootSecret).get("/audit").want(http.StatusOK, "Signed out")
}

func TestADeletedCredentialsSessionEnds(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	cred := node.Credential(`{"name": "Owner", "permissions": ["VIEW", "TRANSACT", "MANAGE"]}`)
	own, other := signIn(t, node.URL, cred.ClientSecret), signIn(t, node.URL, cred.ClientSecret)
	mint := other.get("/tokens/new")
	own.get("/credentials").follow("Delete").want(http.StatusOK, "You are signed in with this").
		submit().want(http.StatusOK, "Confirmed by 1 verifier", "signed you out")
	mint.submit().want(http.StatusUnauthorized, "You are signed out")
	if p := other.get("/tokens"); !strings.HasPrefix(p.path, "/sign-in") {
		t.Errorf("the session still reaches %s", p.path)
	}
}
