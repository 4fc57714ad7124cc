package gate_test

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/verifier/gate"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func newProxy(t *testing.T, g *gate.Gate, upstream string, o gate.ProxyOptions) *gate.Proxy {
	t.Helper()
	var err error
	if o.Upstream, err = url.Parse(upstream); err != nil {
		t.Fatal(err)
	}
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	p := g.Proxy(o)
	t.Cleanup(p.Close)
	return p
}

// mirror is an upstream that answers with the request's target and headers.
func mirror(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Seen-Target", r.RequestURI)
	w.Header().Set("Seen-Peer", r.RemoteAddr)
	_ = r.Header.Write(w)
}

func TestProxyJudgesTheRequestItself(t *testing.T) {
	g, issuer := newGate(t, cartRoutes())
	s := serve(t, newProxy(t, g, serve(t, http.HandlerFunc(mirror)).URL, gate.ProxyOptions{}))
	auth := bearer(issuer.Mint(verifiertest.Grant{Scopes: []string{"read"}}))

	open(t, s, "GET /cart", auth).answer().want(t, 200, "")
	open(t, s, "POST /cart", auth, "X-Forwarded-Method: GET", "X-Forwarded-Uri: /status").answer().want(t, 403, "missing_scope")
	open(t, s, "GET http://api.test/cart").answer().want(t, 401, "missing_token")
	open(t, s, "GET /status/%2e%2e/cart").answer().want(t, 400, "ambiguous_path")
	open(t, s, "GET /v1/check/cart", auth).answer().want(t, 403, "no_route")
}

func TestProxyKeepsTheTarget(t *testing.T) {
	g, issuer := newGate(t, nil)
	upstream := serve(t, http.HandlerFunc(mirror))
	s := serve(t, newProxy(t, g, upstream.URL+"/", gate.ProxyOptions{}))
	auth := bearer(issuer.Mint(verifiertest.Grant{}))
	wantTarget := func(s *httptest.Server, sent, want string) {
		t.Helper()
		wantHeader(t, open(t, s, "GET "+sent, auth).answer().want(t, 200, "").header, "Seen-Target", want)
	}
	for _, target := range []string{"/", "/healthz", "/v1/check", "/a%2fb/%7E%41", "/{a}|é", "/a/../b", "//a//b%2F", "/a?", "/a?z=1;y=%zz&a"} {
		wantTarget(s, target, target)
	}
	wantTarget(s, "http://api.test/a%2fb?c", "/a%2fb?c")
	wantTarget(s, "http://api.test?c=/d", "/?c=/d")
	wantTarget(s, "http://api.test", "/")
	open(t, s, "GET *", auth).answer().want(t, 400, "ambiguous_path")

	below := serve(t, newProxy(t, g, upstream.URL+"/api/", gate.ProxyOptions{}))
	wantTarget(below, "/cart?a", "/api/cart?a")
	open(t, below, "GET /../admin", auth).answer().want(t, 400, "ambiguous_path")
}

func TestProxyReplacesHeaders(t *testing.T) {
	forged := []string{
		"X-Token-Store: forged", "x-token-other: forged", "X_Token_Store: forged", "X-Token.Id: forged",
		"X-Forwarded-Uri: /forged", "X_Forwarded_For: forged", "Forwarded: for=forged", "X-Real-IP: forged",
		"X-HTTP-Method-Override: forged", "X-Original-URL: /forged",
		"Connection: X-Token-Store, X-Forwarded-For, Upgrade", "Upgrade: h2c",
		"X-Forwarded-For: 192.0.2.1, 192.0.2.2", "X-Forwarded-Host: a.test, b.test", "X-Forwarded-Proto: https",
		"X-Request-Id: kept",
	}
	const want = "X-Forwarded-For: %s\nX-Forwarded-Host: %s\nX-Forwarded-Proto: %s\nX-Request-Id: kept\n" +
		"X-Token-Env: %s\nX-Token-Id: %s\nX-Token-Scopes: %s\nX-Token-Store: %s\nX-Token-Subject: %[7]s\n"
	upstream := serve(t, http.HandlerFunc(mirror))
	seen := func(s *httptest.Server, request string) string {
		return strings.ReplaceAll(open(t, s, request, forged...).answer().want(t, 200, "").text(t), "\r", "")
	}

	g, issuer := newGate(t, cartRoutes())
	s := serve(t, newProxy(t, g, upstream.URL, gate.ProxyOptions{}))
	token := issuer.Mint(verifiertest.Grant{StoreID: "42", Scopes: []string{"read"}})
	if got := seen(s, "GET /cart?token="+token.Raw); got != fmt.Sprintf(want, "127.0.0.1", "api.test", "http", "live", token.ID, "read", "42") {
		t.Errorf("from a client, the upstream saw:\n%s", got)
	}

	trusted := []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
	g, _ = newGate(t, cartRoutes(), trusted...)
	s = serve(t, newProxy(t, g, upstream.URL, gate.ProxyOptions{TrustedProxies: trusted}))
	if got := seen(s, "GET /status"); got != fmt.Sprintf(want, "192.0.2.2", "b.test", "https", "-", "-", "-", "-") {
		t.Errorf("from a trusted proxy, the upstream saw:\n%s", got)
	}
}

func TestProxyCORS(t *testing.T) {
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.Header().Set("Access-Control-Allow-Credentials", "true")
		w.Header().Set("Access-Control-Expose-Headers", "ETag")
		w.Header().Set("Vary", "Accept")
		w.Header()["Content-Type"] = nil
		_, _ = io.WriteString(w, "<html>")
	}))
	g, issuer := newGate(t, cartRoutes())
	s := serve(t, newProxy(t, g, upstream.URL, gate.ProxyOptions{}))
	auth := bearer(issuer.Mint(verifiertest.Grant{Scopes: []string{"read"}, AllowedOrigins: []string{"https://*.example.com"}}))

	for _, c := range []struct{ request, header, readers string }{
		{"GET /cart", "Origin: " + shop, shop},
		{"GET /cart", "Referer: " + shop + "/page", ""},
		{"GET /status", "Origin: https://other.test", "*"},
	} {
		w := open(t, s, c.request, auth, c.header)
		w.answer().want(t, http.StatusEarlyHints, "")
		h := w.answer().want(t, 200, "").header
		wantHeader(t, h, "Access-Control-Allow-Origin", c.readers)
		wantHeader(t, h, "Access-Control-Allow-Credentials", "")
		wantHeader(t, h, "Access-Control-Expose-Headers", "ETag")
		wantHeader(t, h, "Vary", "Accept | Origin")
		wantHeader(t, h, "Content-Type", "")
	}
	open(t, s, "GET /cart", auth, "Origin: https://other.test").answer().want(t, 403, "origin_not_allowed")

	h := open(t, s, "OPTIONS /cart", "Origin: "+shop, "Access-Control-Request-Method: PATCH", "Access-Control-Request-Headers: authorization").
		answer().want(t, 204, "").header
	wantHeader(t, h, "Access-Control-Allow-Origin", shop)
	wantHeader(t, h, "Access-Control-Allow-Methods", "PATCH")
	wantHeader(t, h, "Access-Control-Allow-Headers", "authorization")
}

func TestProxyReusesConnections(t *testing.T) {
	g, _ := newGate(t, cartRoutes())
	s := serve(t, newProxy(t, g, serve(t, http.HandlerFunc(mirror)).URL, gate.ProxyOptions{}))
	peers := map[string]bool{}
	for range 20 {
		a := open(t, s, "GET /status").answer().want(t, 200, "")
		a.text(t)
		peers[a.header.Get("Seen-Peer")] = true
	}
	// A request can overtake the return of the last one's connection.
	if len(peers) > 5 {
		t.Errorf("20 requests in turn took %d connections", len(peers))
	}
}

func TestProxyFailures(t *testing.T) {
	g, issuer := newGate(t, nil)
	token := issuer.Mint(verifiertest.Grant{})
	gone := serve(t, nil)
	gone.Close()
	untrusted := httptest.NewTLSServer(nil)
	defer untrusted.Close()
	// parrot's answer is no HTTP, and holds the token.
	parrot := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			fmt.Fprintf(conn, "%s\r\n", r.RequestURI)
			conn.Close()
		}
	}))
	for upstream, want := range map[string]string{gone.URL: "connection refused", untrusted.URL: "tls.ca_file", parrot.URL: "no valid answer"} {
		log, err := os.Create(filepath.Join(t.TempDir(), "log"))
		if err != nil {
			t.Fatal(err)
		}
		defer log.Close()
		s := serve(t, newProxy(t, g, upstream, gate.ProxyOptions{Log: slog.New(slog.NewTextHandler(log, nil))}))
		open(t, s, "GET /cart?token="+token.Raw).answer().want(t, 502, "bad_gateway")
		if text, err := os.ReadFile(log.Name()); err != nil || !strings.Contains(string(text), want) || strings.Contains(string(text), token.Raw[:20]) {
			t.Errorf("want %q and no token in the log, got %s (%v)", want, text, err)
		}
	}
}
