// Package harness runs issuers and edges for tests: inside the test's process,
// or as processes of the real binary.
package harness

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/server"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// Every node uses these secrets, unless a flag says otherwise.
const (
	RootSecret = "root-secret-for-tests-0123456789abcdef"
	MasterKey  = "master-key-for-tests-0123456789abcdef0"
)

// A Node is an issuer or an edge. It keeps its address and its folder across
// restarts, and stops when the test ends.
type Node struct {
	URL, Addr, Dir string
	// Args are the flags of the next Start. A later flag beats an earlier one.
	Args []string

	t       testing.TB
	command string
	launch  func(*Node) *run
	run     *run
	log     syncBuffer
	client  *http.Client
}

// A run is one life of a node.
type run struct {
	stop   func()
	pid    int // zero inside the test's process
	done   chan struct{}
	result error
}

// Issuer starts "mintmark serve" inside the test's process.
func Issuer(t testing.TB, flags ...string) *Node {
	t.Helper()
	return newIssuer(t, inProcess, flags).Start()
}

// Edge starts "mintmark edge" inside the test's process, following a URL.
func Edge(t testing.TB, server string, flags ...string) *Node {
	t.Helper()
	return newEdge(t, inProcess, server, flags).Start()
}

// OnRedis returns the flags of an issuer on the Redis at url.
func OnRedis(url string) []string { return []string{"--redis-url", url, "--master-key", MasterKey} }

// OnHealthyRedis starts a Redis that the test leaves alone, and returns the flags
// of an issuer on it. They keep a busy machine from looking like an outage.
func OnHealthyRedis(t testing.TB) []string {
	t.Helper()
	return append(OnRedis(testenv.StartRedis(t).URL()), "--redis-timeout", "10s")
}

// EachStore runs a subtest for each store, with the flags of an issuer on it.
func EachStore(t *testing.T, test func(t *testing.T, flags []string)) {
	t.Helper()
	t.Run("embedded", func(t *testing.T) { test(t, nil) })
	t.Run("redis", func(t *testing.T) { test(t, OnHealthyRedis(t)) })
}

func newIssuer(t testing.TB, launch func(*Node) *run, flags []string) *Node {
	return newNode(t, "serve", launch, append([]string{"--root-secret", RootSecret}, flags...))
}

func newEdge(t testing.TB, launch func(*Node) *run, server string, flags []string) *Node {
	return newNode(t, "edge", launch, append([]string{"--server", server, "--secret", RootSecret}, flags...))
}

func newNode(t testing.TB, command string, launch func(*Node) *run, flags []string) *Node {
	n := &Node{t: t, command: command, launch: launch, Addr: testenv.FreeAddr(t), Dir: t.TempDir(), client: newClient(t)}
	n.URL = "http://" + n.Addr
	n.Args = append([]string{"--listen", n.Addr, "--data-dir", n.Dir}, flags...)
	t.Cleanup(func() {
		n.Stop()
		if strings.Contains(n.Log(), "DATA RACE") {
			t.Errorf("%s at %s had a data race", command, n.Addr)
		}
		if t.Failed() {
			log := n.Log()
			t.Logf("log of %s at %s:\n%s", command, n.Addr, log[max(0, len(log)-8000):])
		}
	})
	return n
}

// Start starts a node that is stopped, and waits until it answers.
func (n *Node) Start() *Node {
	n.t.Helper()
	if err := n.TryStart(); err != nil {
		n.t.Fatalf("%s did not start: %v\n%s", n.command, err, n.Log())
	}
	return n
}

// TryStart is Start, but returns the error of a node that ends instead.
func (n *Node) TryStart() (err error) {
	n.t.Helper()
	const serving = "msg=serving"
	before := strings.Count(n.Log(), serving)
	testenv.AwaitForks()
	n.run = n.launch(n)
	testenv.Eventually(n.t, n.command+" serves", func() bool {
		select {
		case <-n.run.done:
			err, n.run = n.run.result, nil
			return true
		default:
			return strings.Count(n.Log(), serving) > before
		}
	})
	return err
}

// Stop stops the node as SIGTERM does, and fails the test unless that is clean.
func (n *Node) Stop() {
	n.t.Helper()
	if n.run == nil {
		return
	}
	n.client.CloseIdleConnections()
	n.run.stop()
	n.Wait()
}

// Wait waits for a node that was told to stop, and fails the test unless it
// stops cleanly.
func (n *Node) Wait() {
	n.t.Helper()
	<-n.run.done
	if n.run.result != nil {
		n.t.Errorf("%s did not stop cleanly: %v", n.command, n.run.result)
	}
	n.run = nil
}

// Log is all that the node has printed, in all its runs.
func (n *Node) Log() string { return n.log.String() }

func inProcess(n *Node) *run {
	role, serve := config.Serve, server.Issuer
	if n.command == "edge" {
		role, serve = config.Edge, server.Edge
	}
	ctx, stop := context.WithCancel(context.Background())
	r := &run{stop: stop, done: make(chan struct{})}
	flags := pflag.NewFlagSet(n.command, pflag.ContinueOnError)
	config.Flags(flags, role)
	var cfg *config.Config
	if r.result = flags.Parse(n.Args); r.result == nil {
		cfg, r.result = config.Load(flags, role)
	}
	go func() {
		defer close(r.done)
		if r.result == nil {
			log := slog.New(slog.NewTextHandler(&n.log, &slog.HandlerOptions{Level: cfg.Log.Level}))
			r.result = serve(ctx, cfg, log, func() {})
		}
	}()
	return r
}

type syncBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *syncBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}
