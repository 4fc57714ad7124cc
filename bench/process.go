package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// patience bounds every wait for something that should be prompt.
const patience = 2 * time.Minute

// A process is a child on one core. It dies with this program, even if that is
// killed.
type process struct {
	name, addr string
	ops        string // an edge's ops_listen
	cmd        *exec.Cmd
	log        string
	exited     chan struct{}
}

// start runs a program with GOMAXPROCS=1 and the further variables of env.
func (l *lab) start(name string, core int, env []string, program string, args ...string) (*process, error) {
	path, err := findProgram(program)
	if err != nil {
		return nil, err
	}
	log, err := os.CreateTemp(l.dir, name+"-*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := testenv.Command("taskset", append([]string{"-c", strconv.Itoa(core), path}, args...)...)
	cmd.Env, cmd.Stdout, cmd.Stderr = slices.Concat(cmd.Env, env, []string{"GOMAXPROCS=1"}), log, log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{name: name, cmd: cmd, log: log.Name(), exited: make(chan struct{})}
	go func() {
		defer close(p.exited)
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
	}()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.processes = append(l.processes, p)
	return p, nil
}

// stopFrom stops the processes that followed the first n, the newest first, so
// that each can still sign off with what it depends on.
func (l *lab) stopFrom(n int) {
	for _, p := range slices.Backward(l.processes[n:]) {
		p.stop()
	}
	l.processes = l.processes[:n]
}

// stop ends p, cleanly if it can. It is safe to repeat.
func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // fails if it has already ended
	select {
	case <-p.exited:
	case <-time.After(15 * time.Second):
		_ = p.cmd.Process.Kill() // the same
		<-p.exited
	}
}

// finish waits for p to end by itself, and to succeed.
func (p *process) finish(ctx context.Context) error {
	select {
	case <-p.exited:
	case <-ctx.Done():
		return ctx.Err()
	}
	if !p.cmd.ProcessState.Success() {
		return p.failure(p.cmd.ProcessState.String())
	}
	return nil
}

// failure is an error with the end of p's output.
func (p *process) failure(what string) error {
	text, _ := os.ReadFile(p.log) // without it, the error is only shorter
	return fmt.Errorf("%s: %s\n%s", p.name, what, bytes.TrimSpace(text[max(len(text)-2000, 0):]))
}

// await waits until p is ready.
func (p *process) await(ctx context.Context, ready func() bool) error {
	return eventually(ctx, p.name+" is ready", func() (bool, error) {
		select {
		case <-p.exited:
			return false, p.failure(p.cmd.ProcessState.String())
		default:
			return ready(), nil
		}
	})
}

// awaitHTTP waits until p answers /readyz at addr.
func (p *process) awaitHTTP(ctx context.Context, addr string) error {
	p.addr = addr
	c := newClient(p.url(), "")
	defer c.close()
	return p.await(ctx, func() bool { return c.call(ctx, http.MethodGet, "/readyz", nil, http.StatusOK, nil) == nil })
}

func (p *process) url() string { return "http://" + p.addr }

func eventually(ctx context.Context, what string, holds func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, 5*patience) // an issuer first reads its whole file, perhaps from a cold disk
	defer cancel()
	for {
		if ok, err := holds(); ok || err != nil {
			return err
		}
		if err := pause(ctx, time.Millisecond); err != nil {
			return fmt.Errorf("waiting until %s: %w", what, err)
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// portsTaken counts the calls of [freeAddr].
var portsTaken atomic.Int64

// freeAddr returns a loopback address that nothing listens on, and that it has not given
// lately. It is below the ports of outgoing connections, which could take it meanwhile.
func freeAddr() (addr string, err error) {
	const first, ports = 10_000, 10_000
	for range 100 {
		addr = fmt.Sprint("127.0.0.1:", first+(int64(os.Getpid())*997+portsTaken.Add(1))%ports)
		var l net.Listener
		if l, err = net.Listen("tcp", addr); err == nil {
			err = l.Close()
			testenv.AwaitForks()
			break
		}
	}
	return addr, err
}

// profileEnv tells a child of this program where to write its CPU profile.
func (l *lab) profileEnv(name string) []string {
	if l.profile == "" {
		return nil
	}
	return []string{profileVariable + "=" + filepath.Join(l.profile, name+".prof")}
}
