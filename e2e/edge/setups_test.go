package edge

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/e2e/internal/browser"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// startNginx runs nginx with these lines in its http block.
func startNginx(t *testing.T, lines string) string {
	t.Helper()
	before, _, _ := strings.Cut(read(t, example("nginx/nginx.conf")), "    # Behind a load balancer")
	return proxy{file: "nginx.conf", command: nginx}.start(t, before+lines+"}")
}

// ingress-nginx is nginx with such an auth request, which leaves the client's other headers in place.
func TestOriginalHeaders(t *testing.T) {
	t.Parallel()
	issuer := harness.IssuerProcess(t)
	edge := harness.EdgeProcess(t, issuer.URL, "--config", example("edge.yaml"))
	f := front{startNginx(t, fmt.Sprintf(`server {
		listen 127.0.0.1:8000;
		location / { auth_request /auth; proxy_pass %s; }
		location = /auth {
			proxy_pass %s/v1/check;
			proxy_pass_request_body off;
			proxy_set_header Content-Length "";
			proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
			proxy_set_header X-Original-Method $request_method;
		}
	}`, serve(t, mirror).URL, edge.URL)), issuer, http.DefaultClient}

	reader := issuer.Mint(`{"scopes":["read_cart"]}`).Token
	for _, c := range []struct {
		request, token string
		headers        []string
		want           int
	}{
		{"GET /cart", reader, nil, 200},
		{"GET /status", "", nil, 200},
		{"DELETE /cart", reader, nil, 403},
		// nginx turns the gate's 400 into a 500.
		{"DELETE /cart", "", []string{"X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/status"}, 500},
		{"DELETE /cart", reader, []string{"X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/cart"}, 500},
	} {
		if got := f.do(t, c.request, c.token, c.headers...); got.status != c.want {
			t.Errorf("%s with %v: got %+v, want %d", c.request, c.headers, got, c.want)
		}
	}
}

func TestSharedCache(t *testing.T) {
	t.Parallel()
	var calls atomic.Int32
	upstream := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=600")
		w.Header().Set("Vary", "Accept")
		fmt.Fprintf(w, "store %s, call %d", r.Header.Get("X-Token-Store"), calls.Add(1))
	})
	issuer := harness.IssuerProcess(t)
	edge := harness.EdgeProcess(t, issuer.URL, "--gate-upstream", upstream.URL)
	cache := startNginx(t, fmt.Sprintf(`proxy_cache_path cache keys_zone=all:1m;
		server { listen 127.0.0.1:8000; location / { proxy_cache all; proxy_pass %s; } }`, edge.URL))

	seven, eight := issuer.Mint(`{"store_id":"7"}`).Token, issuer.Mint(`{"store_id":"8"}`).Token
	for _, c := range [][2]string{{seven, "store 7, call 1"}, {seven, "store 7, call 1"}, {eight, "store 8, call 2"}, {"", "missing_token"}} {
		if got := fetch(t, http.DefaultClient, "GET", cache+"/cart", "X-API-Key", c[0]); !strings.Contains(got.body, c[1]) {
			t.Errorf("got %s, want %s", got.body, c[1])
		}
	}
}

func TestReverseProxySettings(t *testing.T) {
	t.Parallel()
	var hungUp atomic.Bool
	upstream := httptest.NewUnstartedServer(http.HandlerFunc(mirror))
	upstream.Config.Protocols = new(http.Protocols)
	upstream.Config.Protocols.SetUnencryptedHTTP2(true) // and nothing else
	upstream.Config.ConnState = func(_ net.Conn, state http.ConnState) { hungUp.Store(state == http.StateClosed) }
	upstream.Start()
	defer upstream.Close()
	issuer := harness.IssuerProcess(t)
	edge := harness.EdgeProcess(t, issuer.URL, "--gate-upstream", "h2c://"+upstream.Listener.Addr().String(),
		"--config", example("edge.yaml"),
		"--trusted-proxies", "127.0.0.1", "--client-ip-header", "forwarded", "--idle-timeout", "1s", "--gate-upstream-idle-timeout", "1s")

	f, token := front{edge.URL, issuer, http.DefaultClient}, issuer.Mint(`{"allowed_ips":["2001:db8::1"]}`).Token
	wantRefusal(t, f.do(t, "GET /stores/1", token, "X-Forwarded-For", "2001:db8::1"), 403, "ip_not_allowed")
	wantSeen(t, f.do(t, "GET /stores/1", token, "Forwarded", `for=192.0.2.1, for="[2001:db8::1]:443"`),
		`Forwarded: for="[2001:db8::1]"`, "X-Forwarded-For: 2001:db8::1")
	f.limits(t, false)
	testenv.Eventually(t, "the edge hangs up on the upstream", hungUp.Load)

	conn, err := net.Dial("tcp", edge.Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute)) // less than the default
	fmt.Fprint(conn, "GET / HTTP/1.1\r\nHost: api.test\r\n\r\n")
	if _, err := io.ReadAll(conn); err != nil {
		t.Errorf("the edge kept an idle client: %v", err)
	}
}

func TestPagesInABrowser(t *testing.T) {
	t.Parallel()
	page := func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/status" {
			_, _ = io.WriteString(w, "cookie: "+r.Header.Get("Cookie"))
			return
		}
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Set-Cookie", "cart=1") // for every port of this host
		_, _ = io.WriteString(w, "<!doctype html>")
	}
	site := serve(t, page).URL
	issuer := harness.IssuerProcess(t)
	edge := harness.EdgeProcess(t, issuer.URL, "--config", example("edge.yaml"), "--gate-upstream", site, "--gate-cors-credentials")
	listing := func(origin string) string { return issuer.Mint(`{"allowed_origins":["` + origin + `"]}`).Token }

	tab := browser.New(t)
	for _, c := range []struct{ name, from, path, token, want string }{
		{"a page of the edge's own", edge.URL, "/stores/1", listing(edge.URL), "cookie: cart=1"},
		{"the same, with another's token", edge.URL, "/stores/1", listing(site), "origin_not_allowed"},
		{"a page that is listed", site, "/stores/1", listing(site), "cookie: cart=1"},
		{"the same, refused", site, "/cart", listing(site), "missing_scope"},
		{"the same, with a limit", site, "/stores/1", issuer.Mint(`{"allowed_origins":["` + site + `"],"caller_limit_per_minute":778}`).Token, "777"},
		{"a token with no list", site, "/stores/1", issuer.Mint(`{}`).Token, "unreadable"},
	} {
		if err := chromedp.Do(tab, chromedp.Navigate(c.from+"/status")); err != nil {
			t.Fatal(err)
		}
		script := fmt.Sprintf(`void fetch(%q, {credentials: "include", headers: {"X-API-Key": %q}})
			.then(r => r.headers.get("X-Token-Error") ?? r.headers.get("X-RateLimit-Remaining") ?? r.text(), () => "unreadable")
			.then(text => document.body.appendChild(document.createElement("output")).append(text)), true`, edge.URL+c.path, c.token)
		if _, err := chromedp.Run(tab, chromedp.Evaluate[bool](script)); err != nil {
			t.Fatal(err)
		}
		if err := chromedp.Do(tab, chromedp.WaitReady("output")); err != nil {
			t.Fatal(err)
		}
		t.Run(c.name, func(t *testing.T) { wantText(tab, t, "output", c.want) })
	}
}
