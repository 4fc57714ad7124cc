package edge

import (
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

// A proxy is a real program, and the file that is shipped for it.
type proxy struct {
	file    string
	command func(t *testing.T, file, addr string) *exec.Cmd
	// withNoEdge is its status when the gate does not answer.
	withNoEdge int
	// balanced says that its file provides for a load balancer.
	balanced bool
	// limitsToAPI says that it cannot add the gate's headers to the API's answer.
	limitsToAPI bool
	// slips are edits of its file that name the path twice.
	slips [][]string
}

func nginx(t *testing.T, file, _ string) *exec.Cmd {
	// As one process, it leaves no worker behind.
	return testenv.Command(testenv.Program(t, "nginx"), "-p", filepath.Dir(file), "-c", file, "-g", "daemon off; master_process off;")
}

func TestNginx(t *testing.T) {
	t.Parallel()
	proxy{"nginx/nginx.conf", nginx, http.StatusServiceUnavailable, true, false, [][]string{
		{"/v1/check;", "/v1/check/;"}, {"/v1/check;", "/v1/check$request_uri;"},
	}}.test(t)
}

func TestCaddy(t *testing.T) {
	t.Parallel()
	caddy := func(t *testing.T, file, _ string) *exec.Cmd {
		cmd := testenv.Command(testenv.Program(t, "caddy"), "run", "--config", file)
		cmd.Env = append(cmd.Env, "XDG_CONFIG_HOME="+filepath.Dir(file), "XDG_DATA_HOME="+filepath.Dir(file))
		return cmd
	}
	proxy{"caddy/Caddyfile", caddy, http.StatusBadGateway, true, false, [][]string{
		{"uri /v1/check", "uri /v1/check/"}, {"uri /v1/check", "uri /v1/check{uri}"},
	}}.test(t)
}

// start runs the proxy on text with some edits, and returns its URL.
func (p proxy) start(t *testing.T, text string, edits ...string) string {
	t.Helper()
	addr, file := testenv.FreeAddr(t), filepath.Join(t.TempDir(), filepath.Base(p.file))
	if err := os.WriteFile(file, []byte(strings.NewReplacer(append(edits, ":8000", port(addr))...).Replace(text)), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := p.command(t, file, addr)
	cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	// Traefik listens before it has read its routes.
	testenv.Eventually(t, "the proxy serves", func() bool {
		return listens(addr) && fetch(t, http.DefaultClient, "GET", "http://"+addr+"/status").status != http.StatusNotFound
	})
	return "http://" + addr
}

func port(addr string) string { return addr[strings.LastIndexByte(addr, ':'):] }

// A front is a real proxy before an edge and [mirror].
type front struct {
	url    string
	issuer *harness.Node
	client *http.Client
}

// test runs the shipped file with nothing changed but its ports and its balancer's address.
func (p proxy) test(t *testing.T) {
	issuer := harness.IssuerProcess(t)
	edge := harness.EdgeProcess(t, issuer.URL, "--config", example("edge.yaml"), "--gate-query-param", "token")
	text := read(t, example(p.file))
	edits := []string{":8081", port(edge.Addr), ":3000", port(serve(t, mirror).URL), "203.0.113.0/24", balancer}

	f := front{p.start(t, text, edits...), issuer, http.DefaultClient}
	t.Run("passes", f.passes)
	t.Run("refusals", f.refusals)
	t.Run("changes", f.changes)
	t.Run("limits", func(t *testing.T) { f.limits(t, p.limitsToAPI) })
	t.Run("forged headers", f.forgedHeaders)
	t.Run("several tokens", f.severalTokens)
	t.Run("preflights", f.preflights)
	t.Run("own origin", f.ownOrigin)
	if p.balanced {
		t.Run("behind a balancer", f.behindBalancer)
	}
	t.Run("older gate", func(t *testing.T) {
		harness.EachRelease(t, func(t *testing.T, released harness.Version) {
			older := released.Edge(t, issuer.URL, "--config", filepath.Join(released.Tree, "examples", "edge.yaml"))
			front{p.start(t, text, append([]string{":8081", port(older.Addr)}, edits...)...), issuer, http.DefaultClient}.olderGate(t)
		})
	})
	token := issuer.Mint(`{"scopes":["read_cart"]}`).Token
	for _, slip := range p.slips {
		slipped := front{p.start(t, text, append(slip, edits...)...), issuer, http.DefaultClient}
		wantRefusal(t, slipped.do(t, "DELETE /cart", token), 400, "ambiguous_path")
	}

	edge.Stop()
	if got := f.do(t, "GET /cart", token); got.status != p.withNoEdge {
		t.Errorf("with no edge, got %+v", got)
	}
	issuer.Stop()
	// On a busy machine the edge may not have signed off in time, and would serve from its state file.
	if err := os.RemoveAll(edge.Dir); err != nil {
		t.Fatal(err)
	}
	edge.Start()
	wantRefusal(t, f.do(t, "GET /cart", token), 503, "stale")
}

func (f front) do(t *testing.T, request, token string, headers ...string) answer {
	t.Helper()
	method, target, _ := strings.Cut(request, " ")
	if token != "" {
		headers = append(headers, "Authorization", "Bearer "+token)
	}
	return fetch(t, f.client, method, f.url+target, headers...)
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
		(h.Get("WWW-Authenticate") != "") != (status == 401 || code == "missing_scope") || (h.Get("Retry-After") != "") != (status == 429) {
		t.Errorf("want %d %s, got %+v", status, code, got)
	}
}
