package edge

import (
	"context"
	"errors"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestRevocationSurvivesKill(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuer := harness.IssuerProcess(t, flags...)
		tokens := newPair(issuer)
		tokens.check(t, issuer)
		issuer.Kill()
		tokens.check(t, issuer.Start())
	})
}

func TestSIGTERMIsClean(t *testing.T) {
	t.Parallel()
	issuer := harness.IssuerProcess(t)
	arrived, finish := make(chan struct{}), make(chan struct{})
	upstream := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/slow" {
			mirror(w, r)
			return
		}
		close(arrived)
		select {
		case <-finish:
		case <-r.Context().Done():
		}
	})
	ops := testenv.FreeAddr(t)
	edge := harness.EdgeProcess(t, issuer.URL, "--gate-upstream", upstream.URL, "--ops-listen", ops, "--gate-query-param", "token")
	token := issuer.Mint(`{}`)
	edge.Do(http.MethodGet, "/healthz", "").Want(http.StatusUnauthorized)
	if got := fetch(t, http.DefaultClient, http.MethodGet, "http://"+ops+"/readyz"); got.status != http.StatusOK {
		t.Fatalf("ops_listen answered %+v", got)
	}

	socket := dialEcho(t, edge.URL+"/?token="+token.Token, "")
	slow := make(chan error, 1)
	go func() {
		r, err := edge.Try(http.MethodGet, "/slow", "", "X-API-Key", token.Token)
		if err == nil && r.Status != http.StatusOK {
			err = errors.New(r.Body)
		}
		slow <- err
	}()
	<-arrived
	if err := syscall.Kill(edge.Pid(), syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	// The socket ends while the slow request still keeps the process alive.
	if _, _, err := socket.Read(t.Context()); err == nil {
		t.Error("the WebSocket outlived SIGTERM")
	}
	close(finish)
	if err := <-slow; err != nil {
		t.Errorf("a request in flight was not finished: %v", err)
	}
	edge.Wait()

	if got := issuer.Usage(token.ID).Count; got != 2 {
		t.Errorf("%d requests were reported, want 2", got)
	}
	harness.EdgeProcess(t, issuer.URL) // whose long poll must not hold the issuer up
	issuer.Stop()
	for _, log := range []string{edge.Log(), issuer.Log()} {
		if strings.Contains(log, "level=ERROR") || strings.Contains(log, "outlasted the drain") || strings.Contains(log, token.Token) {
			t.Errorf("the log is not clean:\n%s", log)
		}
	}
}

// wantNoStart runs an issuer that must end by itself, say why, and leave dir alone.
func wantNoStart(t *testing.T, why, dir string, args ...string) {
	t.Helper()
	before := contents(t, dir)
	cmd := testenv.Command(harness.Binary(t), append([]string{"serve"}, args...)...)
	var out strings.Builder
	cmd.Stderr = &out
	start := time.Now()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer time.AfterFunc(10*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
	if exit, ok := errors.AsType[*exec.ExitError](cmd.Wait()); !ok || exit.ExitCode() != 1 || !strings.Contains(out.String(), why) {
		t.Errorf("want exit status 1 and %q, got %v and:\n%s", why, exit, &out)
	}
	t.Logf("after %v: %s", time.Since(start), &out)
	after := contents(t, dir)
	for _, name := range slices.Concat(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after))) {
		if before[name] != after[name] {
			t.Errorf("%s has changed", name)
		}
	}
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for _, entry := range entries {
		files[entry.Name()] = "holds " + read(t, filepath.Join(dir, entry.Name()))
	}
	return files
}

func TestSecondIssuerOnOneDataDir(t *testing.T) {
	t.Parallel()
	issuer := harness.IssuerProcess(t)
	tokens := newPair(issuer)
	issuer.Freeze() // so that any change is the second one's
	wantNoStart(t, "another process is using it", issuer.Dir, "--data-dir", issuer.Dir, "--listen", "127.0.0.1:0")
	issuer.Thaw()
	tokens.check(t, issuer)
}

func TestWrongMasterKey(t *testing.T) {
	t.Parallel()
	refused := func(t *testing.T, issuer *harness.Node) {
		t.Helper()
		wantNoStart(t, "wrong master_key", issuer.Dir, append(slices.Clone(issuer.Args), "--master-key", strings.Repeat("wrong", 8))...)
	}
	t.Run("embedded", func(t *testing.T) {
		issuer := harness.IssuerProcess(t, "--master-key", harness.MasterKey)
		tokens := newPair(issuer)
		issuer.Stop()
		refused(t, issuer)
		tokens.check(t, issuer.Start())
	})
	t.Run("redis", func(t *testing.T) {
		redis := testenv.StartRedis(t, "--appendonly", "yes", "--enable-debug-command", "local")
		digest := func() string {
			sum, err := redis.Client().Do(t.Context(), "DEBUG", "DIGEST").Text()
			if err != nil {
				t.Fatal(err)
			}
			return sum
		}
		issuer := harness.IssuerProcess(t, harness.OnRedis(redis.URL())...)
		tokens := newPair(issuer)
		issuer.Stop()
		before := digest()
		refused(t, issuer)
		if digest() != before {
			t.Error("Redis has changed")
		}
		tokens.check(t, issuer.Start())
	})
}

func TestTLS(t *testing.T) {
	t.Parallel()
	cert := testenv.SelfSigned(t)
	serving := []string{"--tls-cert-file", cert.CertFile, "--tls-key-file", cert.KeyFile}
	issuer := harness.IssuerProcess(t)
	tokens := newPair(issuer)
	issuer.Stop()
	issuer.Args = append(issuer.Args, serving...)
	server := "https://" + issuer.Start().Addr

	upstream := httptest.NewUnstartedServer(http.HandlerFunc(mirror))
	upstream.TLS, upstream.EnableHTTP2 = cert.Client.Clone(), true
	upstream.TLS.NextProtos = []string{"h2", "http/1.1"}
	upstream.StartTLS()
	defer upstream.Close()
	trusting := []string{"--tls-ca-file", cert.CertFile, "--gate-upstream", upstream.URL, "--gate-query-param", "token"}
	edge := harness.EdgeProcess(t, server, slices.Concat(trusting, serving)...)

	client := &http.Client{Transport: &http.Transport{TLSClientConfig: cert.Client.Clone(), ForceAttemptHTTP2: true}}
	defer client.CloseIdleConnections()
	got := fetch(t, client, http.MethodGet, "https://"+edge.Addr+"/a%2fb", "X-API-Key", tokens.good.Token)
	if got.status != http.StatusOK || !strings.HasPrefix(got.body, "/a%2fb\n") || !strings.Contains(got.body, "X-Forwarded-Proto: https") {
		t.Errorf("a good token got %+v", got)
	}
	if got := fetch(t, client, http.MethodGet, "https://"+edge.Addr, "X-API-Key", tokens.revoked.Token); got.status != http.StatusUnauthorized {
		t.Errorf("a revoked token got %+v", got)
	}
	// An upgrade must keep to HTTP/1.1, though this upstream speaks HTTP/2.
	dialEcho(t, harness.EdgeProcess(t, server, trusting...).URL+"/?token="+tokens.good.Token, "")

	wary := harness.EdgeProcess(t, server)
	wary.WantCheck("stale", tokens.good.Token)
	if !strings.Contains(wary.Log(), "unknown authority") {
		t.Errorf("an edge without tls.ca_file does not say what is wrong:\n%s", wary.Log())
	}
}

// mirror is an upstream that answers with the request's target, headers and
// body, and echoes a WebSocket.
func mirror(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Upgrade") == "websocket" {
		if socket, err := websocket.Accept(w, r, nil); err == nil {
			conn := websocket.NetConn(context.WithoutCancel(r.Context()), socket, websocket.MessageText)
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}
		return
	}
	body, _ := io.ReadAll(r.Body)
	w.Header().Set("Content-Type", "text/plain")
	w.Header().Set("Vary", "Cookie")
	w.Header().Set("X-RateLimit-Limit", "99")
	w.Header().Set("X-RateLimit-Remaining", "98")
	w.Header().Set("X-RateLimit-Reset", "97")
	w.Header().Set("Access-Control-Expose-Headers", "ETag")
	_, _ = io.WriteString(w, r.RequestURI+"\n")
	_ = r.Header.Write(w)
	_, _ = w.Write(body)
}

// dialEcho opens a WebSocket to [mirror], and checks that it works.
func dialEcho(t *testing.T, url, token string) *websocket.Conn {
	t.Helper()
	socket, _, err := websocket.Dial(t.Context(), url, &websocket.DialOptions{HTTPHeader: http.Header{"X-Api-Key": {token}}}) //nolint:bodyclose // the socket owns it
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.CloseNow() })
	if err := socket.Write(t.Context(), websocket.MessageText, []byte("ping")); err != nil {
		t.Fatal(err)
	}
	if _, echo, err := socket.Read(t.Context()); err != nil || string(echo) != "ping" {
		t.Fatalf("the echo is %q, %v", echo, err)
	}
	return socket
}

func listens(addr string) bool {
	conn, err := net.Dial("tcp", addr)
	return err == nil && conn.Close() == nil
}
