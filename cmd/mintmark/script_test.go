package main

import (
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"mintmark": main})
}

// TestScripts gives each script an issuer of its own.
func TestScripts(t *testing.T) {
	t.Parallel()
	runScripts(t, "testdata", harness.Issuer)
}

func TestScriptsWithAReleasedIssuer(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, func(t *testing.T, released harness.Version) {
		runScripts(t, "testdata/"+released.Name, released.Issuer)
	})
}

func runScripts(t *testing.T, dir string, start func(testing.TB, ...string) *harness.Node) {
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			t := env.T().(testing.TB)
			env.Setenv("MINTMARK_SERVER", start(t).URL)
			env.Setenv("MINTMARK_SECRET", harness.RootSecret)
			env.Setenv("NOWHERE", "http://"+testenv.FreeAddr(t))
			// Under the race detector, each short run would linger for a second.
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[testKey{}] = t
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"capture": capture, "exits": exits, "issuer": anotherIssuer, "der": der, "until": until, "oldedge": oldEdge, "lossy": lossy,
		},
	})
}

type testKey struct{}

// capture, as "capture NAME FILE PATTERN", sets a variable to the pattern's group.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	m := regexp.MustCompile(args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if m == nil {
		ts.Fatalf("no match for %s", args[2])
	}
	ts.Setenv(args[0], m[1])
}

// exits, as "exits CODE ARGS...", runs mintmark and requires its exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec("mintmark", args[1:]...); err == nil || !strings.HasSuffix(err.Error(), "exit status "+args[0]) {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// until, as "until PATTERN ARGS...", runs mintmark until its output matches.
func until(ts *testscript.TestScript, _ bool, args []string) {
	testenv.Eventually(ts.Value(testKey{}).(testing.TB), "the output has "+args[0], func() bool {
		cmd := testenv.Command("mintmark", args[1:]...)
		cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0", "MINTMARK_SERVER="+ts.Getenv("MINTMARK_SERVER"), "MINTMARK_SECRET="+harness.RootSecret)
		out, _ := cmd.Output()
		return regexp.MustCompile("(?m)" + args[0]).Match(out)
	})
	ts.Check(ts.Exec("mintmark", args[1:]...))
}

// oldEdge, as "oldedge NAME", polls the feed once, as an edge of the first release does.
func oldEdge(ts *testscript.TestScript, _ bool, args []string) {
	c, err := client.New(client.Options{Server: ts.Getenv("MINTMARK_SERVER"), Secret: harness.RootSecret})
	ts.Check(err)
	ts.Check(c.Do(ts.Value(testKey{}).(testing.TB).Context(), http.MethodGet, "/v1/feed?version=1&wait_ms=0&id=old&name="+args[0], nil, nil))
}

// lossy, as "lossy NAME COUNT", sets a variable to the URL of a proxy before the issuer,
// which loses the first COUNT answers that say that something was made or changed.
func lossy(ts *testscript.TestScript, _ bool, args []string) {
	count, err := strconv.ParseInt(args[1], 10, 64)
	ts.Check(err)
	to, err := url.Parse(ts.Getenv("MINTMARK_SERVER"))
	ts.Check(err)
	var seen atomic.Int64
	proxy := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(to) },
		ModifyResponse: func(r *http.Response) error {
			if r.Request.Method != http.MethodGet && r.StatusCode < 300 && seen.Add(1) <= count {
				return io.ErrUnexpectedEOF
			}
			return nil
		},
		ErrorLog: log.New(io.Discard, "", 0),
	})
	ts.Defer(proxy.Close)
	ts.Setenv(args[0], proxy.URL)
}

// der, as "der PEM FILE", saves a key in binary.
func der(ts *testscript.TestScript, _ bool, args []string) {
	block, _ := pem.Decode([]byte(ts.ReadFile(args[0])))
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), block.Bytes, 0o600))
}

// anotherIssuer, as "issuer NAME FLAGS...", sets a variable to a new issuer's URL.
func anotherIssuer(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], harness.Issuer(ts.Value(testKey{}).(testing.TB), args[1:]...).URL)
}
