//go:build unix

package harness

import (
	"syscall"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A Version is a source tree and its binary: [Today], or one that [EachRelease]
// gives. Nodes of different versions make a mixed fleet.
type Version struct {
	Name string
	// Tree is the root of the module. Tests must not write to it.
	Tree   string
	Binary string
}

// Today is the checkout, with the binary that [Main] has provided.
func Today(t testing.TB) Version {
	t.Helper()
	return Version{Name: "today", Tree: testenv.Root(), Binary: Binary(t)}
}

// Issuer starts this version's "mintmark serve" as a process.
func (v Version) Issuer(t testing.TB, flags ...string) *Node {
	t.Helper()
	return newIssuer(t, v.launch, flags).Start()
}

// Edge starts this version's "mintmark edge" as a process, following a URL.
func (v Version) Edge(t testing.TB, server string, flags ...string) *Node {
	t.Helper()
	return newEdge(t, v.launch, server, flags).Start()
}

// RestartAs stops the node if it is running, and starts v in its place, with the
// same address, folder and flags.
func (n *Node) RestartAs(v Version) {
	n.t.Helper()
	n.Stop()
	n.launch = v.launch
	n.Start()
}

// TryRestartAs is RestartAs, but returns the error of a node that ends instead.
func (n *Node) TryRestartAs(v Version) error {
	n.t.Helper()
	n.Stop()
	n.launch = v.launch
	return n.TryStart()
}

func (v Version) launch(n *Node) *run {
	cmd := testenv.Command(v.Binary, append([]string{n.command}, n.Args...)...)
	cmd.Stdout, cmd.Stderr = &n.log, &n.log
	if err := cmd.Start(); err != nil {
		n.t.Fatal(err)
	}
	r := &run{pid: cmd.Process.Pid, done: make(chan struct{}), stop: func() {
		// A process that has ended already has its say through Wait.
		_ = cmd.Process.Signal(syscall.SIGCONT)
		_ = cmd.Process.Signal(syscall.SIGTERM)
	}}
	go func() {
		defer close(r.done)
		r.result = cmd.Wait()
	}()
	return r
}
