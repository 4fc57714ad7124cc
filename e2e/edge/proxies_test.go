package edge

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func example(name string) string { return filepath.Join(testenv.Root(), "examples", name) }

func TestNginx(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "nginx")
	testProxy(t, "nginx/nginx.conf", http.StatusServiceUnavailable, func(file string) *exec.Cmd {
		// As one process, it leaves no worker behind.
		return testenv.Command(program, "-p", filepath.Dir(file), "-c", file, "-g", "daemon off; master_process off;")
	})
}

func TestCaddy(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "caddy")
	testProxy(t, "caddy/Caddyfile", http.StatusBadGateway, func(file string) *exec.Cmd {
		cmd := testenv.Command(program, "run", "--config", file)
		cmd.Env = append(cmd.Env, "XDG_CONFIG_HOME="+filepath.Dir(file), "XDG_DATA_HOME="+filepath.Dir(file))
		return cmd
	})
}

// A front is a real proxy before an edge and [mirror].
type front struct {
	url    string
	issuer *harness.Node
}

// testProxy runs a shipped file with nothing changed but its ports.
func testProxy(t *testing.T, name string, statusWithNoEdge int, command func(file string) *exec.Cmd) {
	issuer := harness.IssuerProcess(t)
	edge := harness.EdgeProcess(t, issuer.URL, "--config", example("edge.yaml"), "--gate-query-param", "token")
	addr := testenv.FreeAddr(t)
	port := func(addr string) string { return addr[strings.LastIndexByte(addr, ':'):] }
	ports := strings.NewReplacer(":8000", port(addr), ":8081", port(edge.Addr), ":3000", port(serve(t, mirror).URL))
	file := filepath.Join(t.TempDir(), filepath.Base(name))
	if err := os.WriteFile(file, []byte(ports.Replace(read(t, example(name)))), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := command(file)
	cmd.Stderr = t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	testenv.Eventually(t, "the proxy listens", func() bool { return listens(addr) })

	f := front{"http://" + addr, issuer}
	t.Run("passes", f.passes)
	t.Run("refusals", f.refusals)
	t.Run("forged headers", f.forgedHeaders)

	token := issuer.Mint(`{"scopes":["read_cart"]}`).Token
	edge.Stop()
	if got := f.do(t, "GET /cart", token); got.status != statusWithNoEdge {
		t.Errorf("with no edge, got %+v", got)
	}
	issuer.Stop()
	edge.Start()
	wantRefusal(t, f.do(t, "GET /cart", token), 503, "stale")
}

func (f front) do(t *testing.T, request, token string, headers ...string) answer {
	t.Helper()
	method, target, _ := strings.Cut(request, " ")
	if token != "" {
		headers = append(headers, "Authorization", "Bearer "+token)
	}
	return fetch(t, http.DefaultClient, method, f.url+target, headers...)
}

// wantSeen checks that the request reached the upstream with these lines.
func wantSeen(t *testing.T, got answer, lines ...string) {
	t.Helper()
	seen := "\n" + strings.ReplaceAll(got.body, "\r", "")
	for _, line := range lines {
		if got.status != http.StatusOK || !strings.Contains(seen, "\n"+line+"\n") {
			t.Errorf("want %.100q upstream, got %d:%.2000s", line, got.status, seen)
		}
	}
}

func wantRefusal(t *testing.T, got answer, status int, code string) {
	t.Helper()
	var body api.Error
	h := got.header
	if err := json.Unmarshal([]byte(got.body), &body); err != nil || got.status != status || body.Error.Code != code ||
		h.Get("X-Token-Error") != code || h.Get("Content-Type") != "application/json" || h.Get("Access-Control-Allow-Origin") != "*" ||
		(h.Get("WWW-Authenticate") != "") != (status == 401) || (h.Get("Retry-After") != "") != (status == 429) {
		t.Errorf("want %d %s, got %+v", status, code, got)
	}
}

func (f front) passes(t *testing.T) {
	token := f.issuer.Mint(`{"store_id":"42","subject":"zoë {host} $host","scopes":["read_cart","write_cart"],"allowed_ips":["127.0.0.1"]}`)
	wantSeen(t, f.do(t, "GET /cart/%7Ea?b=/c&d=%2f", token.Token), "/cart/%7Ea?b=/c&d=%2f", "X-Token-Id: "+token.ID,
		"X-Token-Store: 42", "X-Token-Subject: zo%C3%AB {host} $host", "X-Token-Env: live", "X-Token-Scopes: read_cart write_cart")
	wantSeen(t, f.do(t, "GET /stores/42?token="+token.Token, ""), "X-Token-Store: 42")
	wantSeen(t, f.do(t, "OPTIONS /cart", "", "Origin", "https://shop.example.com", "Access-Control-Request-Method", "POST"),
		"X-Token-Id: -", "Access-Control-Request-Method: POST")
	dialEcho(t, f.url+"/cart", token.Token)

	resp, err := http.Post(f.url+"/cart?token="+token.Token, "text/plain", strings.NewReader(strings.Repeat("one tea\n", 30_000)+"and milk\n"))
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	wantSeen(t, answer{resp.StatusCode, resp.Header, string(body)}, "and milk")

	scopes := make([]string, 100)
	for n := range scopes {
		scopes[n] = fmt.Sprintf("%047d", n)
	}
	large := f.issuer.Mint(`{"scopes":["` + strings.Join(scopes, `","`) + `"]}`)
	wantSeen(t, f.do(t, "GET /stores/1", large.Token), "X-Token-Scopes: "+strings.Join(scopes, " "))
}

func (f front) refusals(t *testing.T) {
	reader := f.issuer.Mint(`{"scopes":["read_cart"]}`).Token
	wantRefusal(t, f.do(t, "GET /status/../cart", ""), 400, "ambiguous_path")
	wantRefusal(t, f.do(t, "GET /stores/1/a%2Fb", reader), 400, "ambiguous_path")
	wantRefusal(t, f.do(t, "GET /cart/a.html", ""), 401, "missing_token")
	wantRefusal(t, f.do(t, "GET /cart", newPair(f.issuer).revoked.Token), 401, "revoked")
	wantRefusal(t, f.do(t, "POST /cart", reader), 403, "missing_scope")
	wantRefusal(t, f.do(t, "GET /admin", reader), 403, "no_route")
	wantRefusal(t, f.do(t, "GET /stores/2", reader), 404, "not_found")

	bound := f.issuer.Mint(`{"allowed_origins":["https://shop.example.com"],"rate_limit_per_minute":1}`).Token
	wantRefusal(t, f.do(t, "GET /stores/1", bound, "Origin", "https://other.example.com"), 403, "origin_not_allowed")
	wantSeen(t, f.do(t, "GET /stores/1", bound, "Origin", "https://shop.example.com"), "X-Token-Store: 1")
	wantRefusal(t, f.do(t, "GET /stores/1", bound, "Origin", "https://shop.example.com"), 429, "rate_limited")
}

func (f front) forgedHeaders(t *testing.T) {
	reader := f.issuer.Mint(`{"scopes":["read_cart"]}`).Token
	wantRefusal(t, f.do(t, "GET /cart", "", "X-Forwarded-Uri", "/status"), 401, "missing_token")
	wantRefusal(t, f.do(t, "POST /cart", reader, "X-Forwarded-Method", "GET"), 403, "missing_scope")
	wantRefusal(t, f.do(t, "POST /cart", "", "X-Forwarded-Method", "OPTIONS", "Origin", "https://shop.example.com", "Access-Control-Request-Method", "GET"),
		401, "missing_token")
	elsewhere := f.issuer.Mint(`{"allowed_ips":["192.0.2.1"]}`).Token
	wantRefusal(t, f.do(t, "GET /stores/1", elsewhere, "X-Forwarded-For", "192.0.2.1"), 403, "ip_not_allowed")

	forged := []string{"Connection", "X-Token-Store, Upgrade"}
	for name := range strings.FieldsSeq(`X-Token-Id X-Token-Store X-Token-Subject X-Token-Env X-Token-Scopes X-Token-Error
		X_Token_Store X.Token.Store X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto X-Forwarded-Uri X-Forwarded-Method
		X-Forwarded-Prefix X-Forwarded-Scheme X-Forwarded-Server X-Forwarded-Ssl X-Forwarded-User
		Forwarded X-Real-IP X-Original-URL X-HTTP-Method-Override Upgrade`) {
		forged = append(forged, name, "forged")
	}
	for request, store := range map[string]string{"GET /cart": "1", "GET /status": "-"} {
		got := f.do(t, request, reader, forged...)
		wantSeen(t, got, "X-Token-Store: "+store, "X-Forwarded-For: 127.0.0.1")
		if strings.Contains(got.body, "forged") {
			t.Errorf("%s reached the upstream as:\n%s", request, got.body)
		}
	}
}
