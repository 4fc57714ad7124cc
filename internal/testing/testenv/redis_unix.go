//go:build unix

package testenv

import "syscall"

// Freeze halts the server with its connections open, as a hung machine would.
func (r *Redis) Freeze() { r.signal(syscall.SIGSTOP) }

// Thaw undoes Freeze.
func (r *Redis) Thaw() { r.signal(syscall.SIGCONT) }

func (r *Redis) signal(signal syscall.Signal) {
	r.t.Helper()
	if err := syscall.Kill(r.Pid(), signal); err != nil {
		r.t.Fatal(err)
	}
}
