package gate_test

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/match/route"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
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
		"X-Token-Store: forged", "X-Token-Parent: forged", "x-token-other: forged", "X_Token_Store: forged", "X-Token.Id: forged",
		"X-Forwarded-Uri: /forged", "X_Forwarded_For: forged", "Forwarded: for=forged", "X-Real-IP: forged",
		"X-HTTP-Method-Override: forged", "X-Original-URL: /forged", "X-Original-URI: /forged", "X-Original-Method: forged",
		"X_API_Key: forged", "X-Custom_Token: forged", "CF-Connecting-IP: forged", "True-Client-IP: forged", "Client_IP: forged", "X-Cluster-Client-IP: forged", "X-Original-Forwarded-For: forged",
		"Connection: X-Token-Store, X-Forwarded-For, Upgrade", "Upgrade: h2c",
		"X-Forwarded-For: 192.0.2.1, 192.0.2.2", "X-Forwarded-Host: a.test, b.test", "X-Forwarded-Proto: https",
		"X-Request-Id: kept",
	}
	const want = "X-Forwarded-For: %s\nX-Forwarded-Host: %s\nX-Forwarded-Proto: %s\nX-Request-Id: kept\n" +
		"X-Token-Env: %s\nX-Token-Id: %s\nX-Token-Parent: -\nX-Token-Scopes: %s\nX-Token-Store: %s\nX-Token-Subject: %[7]s\n"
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

	s = serve(t, newProxy(t, g, upstream.URL, gate.ProxyOptions{TrustedProxies: trusted, ClientIPHeader: "CF-Connecting-IP"}))
	got := open(t, s, "GET /status", "CF-Connecting-IP: 192.0.2.9", "X-Forwarded-For: forged", "X-Real-IP: forged").answer().text(t)
	if !strings.Contains(got, "Cf-Connecting-Ip: 192.0.2.9\r\nX-Forwarded-For: 192.0.2.9\r\n") || strings.Contains(got, "forged") {
		t.Errorf("with another address header, the upstream saw:\n%s", got)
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

	const guarded = "Accept, Origin, X-Custom-Token, X-API-Key, Authorization"
	for _, c := range []struct{ request, header, readers, vary string }{
		{"GET /cart", "Origin: " + shop, shop, guarded},
		{"GET /cart", "Referer: " + shop + "/page", "", guarded},
		{"GET /status", "Origin: https://other.test", "*", "Accept, Origin"},
	} {
		w := open(t, s, c.request, auth, c.header)
		w.answer().want(t, http.StatusEarlyHints, "")
		h := w.answer().want(t, 200, "").header
		wantHeader(t, h, "Access-Control-Allow-Origin", c.readers)
		wantHeader(t, h, "Access-Control-Allow-Credentials", "")
		wantHeader(t, h, "Access-Control-Expose-Headers", "ETag")
		wantHeader(t, h, "Vary", c.vary)
		wantHeader(t, h, "Content-Type", "")
	}
	open(t, s, "GET /cart", auth, "Origin: https://other.test").answer().want(t, 403, "origin_not_allowed")

	h := open(t, s, "OPTIONS /cart", "Origin: "+shop, "Access-Control-Request-Method: PATCH", "Access-Control-Request-Headers: authorization").
		answer().want(t, 204, "").header
	wantHeader(t, h, "Access-Control-Allow-Origin", shop)
	wantHeader(t, h, "Access-Control-Allow-Methods", "PATCH")
	wantHeader(t, h, "Access-Control-Allow-Headers", "authorization")
}

func TestProxyCookies(t *testing.T) {
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header()["Seen-Cookie"], w.Header()["Set-Cookie"] = r.Header["Cookie"], []string{"a=1"}
	}))
	g, issuer := newGate(t, cartRoutes())
	s := serve(t, newProxy(t, g, upstream.URL, gate.ProxyOptions{CORSCredentials: true}))
	listing := bearer(issuer.Mint(verifiertest.Grant{Scopes: []string{"read"}, AllowedOrigins: []string{shop}}))
	unbound := bearer(issuer.Mint(verifiertest.Grant{Scopes: []string{"read"}}))

	for _, c := range []struct{ request, auth, origin, readers, credentials, cookie string }{
		{"GET /cart", listing, shop, shop, "true", "a=1"},
		{"POST /cart", listing, shop, shop, "true", ""}, // refused, and the page may read why
		{"GET /cart", listing, "https://other.test", "*", "", ""},
		{"GET /cart", unbound, shop, shop, "", ""},
		{"POST /cart", unbound, shop, "*", "", ""},
		{"GET /cart", unbound, "http://api.test", "http://api.test", "", "a=1"},
		{"GET /cart", unbound, "", "", "", "a=1"},
		{"GET /status", listing, shop, "*", "", ""},
		{"OPTIONS /cart", "Access-Control-Request-Method: GET", shop, shop, "true", ""},
	} {
		t.Run(c.request, func(t *testing.T) {
			h := open(t, s, c.request, c.auth, "Origin: "+c.origin, "Cookie: a=1").answer().header
			wantHeader(t, h, "Access-Control-Allow-Origin", c.readers)
			wantHeader(t, h, "Access-Control-Allow-Credentials", c.credentials)
			wantHeader(t, h, "Seen-Cookie", c.cookie)
			wantHeader(t, h, "Set-Cookie", c.cookie)
		})
	}
}

func TestProxyRewritesLocation(t *testing.T) {
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { w.Header()["Location"] = r.Header["To"] }))
	g, _ := newGate(t, cartRoutes())
	u := upstream.URL
	for base, cases := range map[string]map[string]string{
		"": {
			u + "/cart/%2F?a#b": "/cart/%2F?a#b", u: "/", u + "?a": "/?a", "HTTP" + u[4:] + "/a": "/a", u[5:] + "/a": "/a",
			u + "//other.test": "/.//other.test", u + `/\other.test`: `/./\other.test`,
			"/a": "", "a": "", "/a?to=" + u: "", u + "0/a": "", u + "@other.test/": "", "https" + u[4:]: "", shop + "/a": "",
		},
		"/api": {u + "/api/cart": "/cart", u + "/api": "/", "/api/cart?a": "/cart?a", u + "/apiary": "", u + "/login": "", "/login": "", "//other.test/api/a": ""},
	} {
		s := serve(t, newProxy(t, g, u+base, gate.ProxyOptions{}))
		for sent, want := range cases {
			wantHeader(t, open(t, s, "GET /status", "To: "+sent).answer().header, "Location", cmp.Or(want, sent))
		}
	}
}

func TestProxyProtocols(t *testing.T) {
	g, _ := newGate(t, cartRoutes())
	for _, scheme := range []string{"h2c", "https"} {
		upstream := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, r.Proto, " ", r.RequestURI)
		}))
		defer upstream.Close()
		var o gate.ProxyOptions
		if scheme == "h2c" {
			upstream.Config.Protocols = new(http.Protocols)
			upstream.Config.Protocols.SetHTTP1(true)
			upstream.Config.Protocols.SetUnencryptedHTTP2(true)
			upstream.Start()
		} else {
			upstream.EnableHTTP2 = true
			upstream.StartTLS()
			o.CurrentTLS = func() *tls.Config { return upstream.Client().Transport.(*http.Transport).TLSClientConfig }
		}
		s := serve(t, newProxy(t, g, scheme+"://"+upstream.Listener.Addr().String(), o))
		if got := open(t, s, "GET /st%61tus?a").answer().text(t); got != "HTTP/2.0 /st%61tus?a" {
			t.Errorf("%s: the upstream got %s", scheme, got)
		}
		if got := open(t, s, "GET /status", "Connection: Upgrade", "Upgrade: websocket").answer().text(t); got != "HTTP/1.1 /status" {
			t.Errorf("%s: a WebSocket came as %s", scheme, got)
		}
	}
}

func TestProxyClosesIdleConnections(t *testing.T) {
	g, _ := newGate(t, cartRoutes())
	var closed atomic.Bool
	upstream := httptest.NewUnstartedServer(http.HandlerFunc(mirror))
	upstream.Config.ConnState = func(_ net.Conn, state http.ConnState) { closed.Store(state == http.StateClosed) }
	upstream.Start()
	defer upstream.Close()
	open(t, serve(t, newProxy(t, g, upstream.URL, gate.ProxyOptions{IdleTimeout: time.Millisecond})), "GET /status").answer().want(t, 200, "")
	testenv.Eventually(t, "the proxy hangs up", closed.Load)
}

func TestProxyFollowsNewRoutes(t *testing.T) {
	g, _ := newGate(t, cartRoutes())
	s := serve(t, newProxy(t, g, serve(t, http.HandlerFunc(mirror)).URL+"/api", gate.ProxyOptions{}))
	open(t, s, "GET /files/a%2Fb").answer().want(t, 400, "ambiguous_path")
	routes, err := route.Compile([]route.Rule{{Path: "/files/{name}", Public: true, EncodedSlashes: true}})
	if err != nil {
		t.Fatal(err)
	}
	g.SetRoutes(routes)
	wantHeader(t, open(t, s, "GET /files/a%2Fb").answer().want(t, 200, "").header, "Seen-Target", "/api/files/a%2Fb")
	open(t, s, "GET /status").answer().want(t, 401, "missing_token")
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
