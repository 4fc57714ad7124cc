package issuer

import (
	"context"
	"io"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// A tappedStore is a real store that lets a test act between a replica's calls.
type tappedStore struct {
	store.Store
	beforeWait   atomic.Pointer[func()]
	beforeCommit atomic.Pointer[func(store.Change)]
}

func (s *tappedStore) Wait(ctx context.Context, after store.Cursor, d time.Duration) error {
	if act := s.beforeWait.Swap(nil); act != nil {
		(*act)()
	}
	return s.Store.Wait(ctx, after, d)
}

func (s *tappedStore) Commit(ctx context.Context, c store.Change) (store.Cursor, error) {
	if act := s.beforeCommit.Load(); act != nil {
		(*act)(c)
	}
	return s.Store.Commit(ctx, c)
}

// A borrowed store is another replica's to close.
type borrowed struct{ store.Store }

func (borrowed) Close() error { return nil }

// stall stops a replica from following the store until resume is called. It
// then waits for news, and so compares nothing before it has read the log.
func (n *node) stall() (resume func()) {
	stalled := make(chan struct{})
	ctx, resume := context.WithCancel(n.w.t.Context())
	n.store.beforeWait.Store(new(func() {
		close(stalled)
		<-ctx.Done()
	}))
	<-stalled
	return resume
}

// dump copies Redis's data aside. Each call of restore puts that copy back.
func (w *world) dump() (restore func() error) {
	const script = `
		local from, to = ARGV[1], ARGV[2]
		redis.call('SELECT', to)
		redis.call('FLUSHDB')
		redis.call('SELECT', from)
		for _, key in ipairs(redis.call('KEYS', '*')) do redis.call('COPY', key, key, 'DB', to) end
		return 0`
	w.redis.Do("eval", script, 0, 0, 1)
	return func() error { return w.redis.Client().Eval(context.Background(), script, nil, 1, 0).Err() }
}

// A fullDisk can refuse new files.
type fullDisk struct {
	atomicfile.OS
	full atomic.Bool
}

func (d *fullDisk) Replace(path string, fill func(io.WriterAt) error) error {
	if d.full.Load() {
		return syscall.ENOSPC
	}
	return d.OS.Replace(path, fill)
}
