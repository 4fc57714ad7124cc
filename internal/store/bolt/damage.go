package bolt

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"

	"go.etcd.io/bbolt"
)

// ErrDamaged means that the file does not hold what was written to it.
var ErrDamaged = errors.New("is damaged")

func damaged(path string, flaw error) error {
	return fmt.Errorf("the store %s %w (%w): stop the issuer, move the file away, start the issuer, "+
		"run `mintmark restore` with the newest backup, and repeat the revocations made since", path, ErrDamaged, flaw)
}

// condemn fails every later call, as the file would not open again: no write to it
// may be acknowledged. It returns the error that they get.
func (f *file) condemn(flaw error) error {
	f.damage.CompareAndSwap(nil, new(damaged(f.path, flaw)))
	return f.condemned()
}

func (f *file) condemned() error {
	if err := f.damage.Load(); err != nil {
		return *err
	}
	return nil
}

// guard turns a panic in call into damage. bbolt panics at a page that makes no
// sense, and reading a part of the file that is gone is a memory fault.
func (f *file) guard(call func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch p := recover().(type) {
		case nil:
		case interface{ Addr() uintptr }:
			err = f.condemn(errors.New("a part of it is gone or cannot be read"))
		default:
			err = f.condemn(fmt.Errorf("%v", p))
		}
	}()
	return call()
}

// locking is [file.guard] for a call in which a panic leaves bbolt's locks held.
func (f *file) locking(call func() error) error {
	returned := false
	err := f.guard(func() error {
		err := call()
		returned = true
		return err
	})
	if !returned {
		f.stuck.Store(true)
	}
	return err
}

// run calls use in a transaction, and commits that if it is writable. bbolt's
// Update is no good here: after a panic it walks the damaged file.
func (f *file) run(writable bool, use func(*txn)) error {
	if err := f.condemned(); err != nil {
		return err
	}
	// Begin panics unless one meta page is sound. The other may be half written.
	if metas, err := readMetas(f.raw, f.pageSize); len(metas) == 0 {
		return f.condemn(cmp.Or(err, errMeta))
	}
	t, want := &txn{file: f}, f.committed.Load()
	if writable {
		want++
	}
	if err := f.locking(func() (err error) { t.Tx, err = f.db.Begin(writable); return err }); err != nil {
		return err
	}
	defer f.locking(t.Rollback) //nolint:errcheck // it only says that t was committed
	return f.guard(func() error {
		if int64(t.ID()) < want {
			return f.condemn(errors.New("its last write is gone"))
		}
		if use(t); t.err != nil || !writable {
			return cmp.Or(f.condemned(), t.err)
		}
		id := int64(t.ID())
		t.OnCommit(func() { f.committed.Store(id) })
		f.committing.Store(true)
		defer f.committing.Store(false)
		return t.Commit()
	})
}

// A lookout is bbolt's logger. When a commit fails, as on a full disk, bbolt logs
// that and then walks the file in a goroutine of its own, where damage would end
// the process. The log is the only chance to look first and to leave by a panic
// that [file.guard] recovers.
type lookout struct {
	bbolt.Logger
	file *file
}

func (l lookout) Errorf(string, ...any) {
	if l.file.committing.Swap(false) {
		if err := checkPages(l.file.raw, l.file.pageSize); err != nil {
			panic(err)
		}
	}
}
