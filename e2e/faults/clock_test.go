//go:build unix

package faults

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/httpapi"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A clock is the machine's, plus an offset. No one process's clock can be set,
// so this fleet runs inside the test, on the store whose clock is ours too.
type clock struct{ offset atomic.Int64 }

func (c *clock) now() time.Time { return time.Now().Round(0).Add(time.Duration(c.offset.Load())) }

func (c *clock) step(d time.Duration) { c.offset.Add(int64(d)) }

func (c *clock) options(name string) verifier.Options {
	return verifier.Options{Name: name, Now: c.now, MaxStaleness: time.Hour, Logger: slog.New(slog.DiscardHandler)}
}

func gateOf(v *verifier.Verifier) http.Handler {
	return v.Require()(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
}

func (c *clock) serve(t *testing.T, addr, dir string) (stop func()) {
	t.Helper()
	s, err := bolt.Open(filepath.Join(dir, "mintmark.db"), c.now)
	must(t, err)
	o := issuer.Options{
		Store: s, Name: "http://" + addr, RootSecrets: []string{harness.RootSecret}, Alg: keys.ES256, JWKSMaxAge: time.Minute,
		DefaultStore: "1", DefaultTTL: 720 * time.Hour, MaxTTL: 720 * time.Hour, Verifier: c.options("replica"),
	}
	iss, err := issuer.Open(context.Background(), o)
	must(t, err)
	mux := http.NewServeMux()
	mux.Handle("/", httpapi.New(iss, httpapi.Options{Log: o.Verifier.Logger}))
	mux.Handle("/v1/check", gateOf(iss.Verifier()))
	listener, err := net.Listen("tcp", addr)
	must(t, err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: mux}}
	server.Start()
	return func() {
		iss.EndFeed()
		server.Close()
		must(t, errors.Join(iss.Close(), s.Close()))
	}
}

func TestClockSteppedBack(t *testing.T) {
	f := newFleet(t)
	f.restarts = true
	c, addr, dir := new(clock), testenv.FreeAddr(t), t.TempDir()
	stop := c.serve(t, addr, dir)
	t.Cleanup(func() { stop() })
	f.replicas = []member{{name: "replica", url: "http://" + addr}}
	for n := range 2 {
		o := c.options(fmt.Sprint("edge-", n+1))
		o.Server, o.Secret, o.StateFile = f.replicas[0].url, harness.RootSecret, filepath.Join(dir, o.Name)
		v, err := verifier.New(t.Context(), o)
		must(t, err)
		server := httptest.NewServer(gateOf(v))
		t.Cleanup(func() {
			server.Close()
			must(t, v.Close())
		})
		f.edges = append(f.edges, member{name: o.Name, url: server.URL})
	}

	f.run(func() {
		// A grace period ends, and the clock goes back to before it began.
		old := insist[api.Token](f, http.MethodPost, "/v1/tokens", "{}")
		insist[api.Token](f, http.MethodPost, "/v1/tokens/"+old.ID+"/rotate", `{"grace": "10s"}`)
		f.settle()
		ended := func() {
			for _, m := range f.members() {
				if verdict := f.check(m, old.Token); verdict != "revoked" {
					t.Fatalf("%s said %q of a token whose grace period is over", m.name, verdict)
				}
			}
		}
		c.step(10 * time.Second)
		ended()
		c.step(-time.Minute - time.Duration(f.rng.Int64N(int64(48*time.Hour))))
		ended()
		insist[api.Key](f, http.MethodPost, "/v1/keys/rotate", `{"immediate": true}`)
		f.progress()

		stop()
		c.step(-time.Hour)
		stop = c.serve(t, addr, dir)
		ended()
	})
}
