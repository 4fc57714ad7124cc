package bolt

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bberrors "go.etcd.io/bbolt/errors"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// A file has the first format until it holds a change. docs/storage.md describes both.
const firstFormat, format = 1, store.ChangeFormat

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("another process is using it: stop that one, or use Redis to run several issuers")

// A file is a bbolt file that is not trusted to stay whole.
type file struct {
	path     string
	db       *bbolt.DB
	raw      *os.File // db's own
	pageSize int

	committed  atomic.Int64 // the id of the last transaction that this process wrote
	committing atomic.Bool
	damage     atomic.Pointer[error]
	stuck      atomic.Bool // a panic has left db locked
}

func openFile(path string) (*file, error) {
	ready, err := inspect(path)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	// A stored freelist is rewritten whole by every commit, so that commits
	// would slow down after a large sweep. It is rebuilt on opening instead.
	f, err := openBolt(path, bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType, NoStatistics: true})
	if err != nil || ready {
		return f, err
	}
	if err := errors.Join(f.run(true, create), atomicfile.SyncDir(filepath.Dir(path))); err != nil {
		return nil, errors.Join(err, f.release())
	}
	return f, nil
}

func openBolt(path string, o bbolt.Options) (*file, error) {
	f := &file{path: path}
	o.Timeout = time.Second // a lock can outlast its holder for a moment, in a child that is being started
	o.Logger = lookout{&bbolt.DefaultLogger{Logger: log.New(io.Discard, "", 0)}, f}
	o.OpenFile = func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		f.raw, err = os.OpenFile(name, flag, mode)
		return f.raw, err
	}
	err := f.guard(func() (err error) { f.db, err = bbolt.Open(path, 0o600, &o); return err })
	var errno syscall.Errno
	switch {
	case err == nil:
		f.pageSize = f.db.Info().PageSize
		return f, nil
	case errors.Is(err, bberrors.ErrTimeout):
		return nil, ErrLocked
	case o.ReadOnly && !errors.As(err, &errno) && !errors.Is(err, ErrDamaged):
		return nil, damaged(path, fmt.Errorf("or it is not a Mintmark store: %w", err))
	}
	return nil, err
}

// release closes the file. One that is stuck stays open until the process ends.
func (f *file) release() error {
	if f.stuck.Load() {
		return f.condemned()
	}
	return f.db.Close()
}

// inspect reports whether path holds a store already. It only reads, and so
// refuses a foreign or damaged file before bbolt would walk all of it.
func inspect(path string) (ready bool, err error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return false, nil
	case err != nil:
		return false, err
	case info.IsDir():
		return false, errors.New("it is a directory, and must be a file")
	case info.Size() == 0:
		return false, damaged(path, errors.New("it is empty; if it never held anything, just delete it"))
	}
	f, err := openBolt(path, bbolt.Options{ReadOnly: true})
	if err != nil {
		return false, err
	}
	defer f.release() //nolint:errcheck // nothing was written
	if err := checkPages(f.raw, f.pageSize); err != nil {
		return false, damaged(path, err)
	}
	err = f.run(false, func(t *txn) {
		// bbolt starts a file with the transactions 0 and 1.
		if ready = t.ID() > 1; ready {
			t.checkFormat()
		}
	})
	return ready, err
}

func (t *txn) checkFormat() {
	var version int
	if meta := t.bucket(bucketMeta); meta != nil {
		version, _ = strconv.Atoi(string(meta.Get([]byte(keyFormat))))
	}
	switch {
	case version > format:
		t.check(fmt.Errorf("%w: it has format %d and this Mintmark reads format %d; upgrade Mintmark", store.ErrFormat, version, format))
	case version < firstFormat:
		t.damaged(errors.New("or it is a bbolt file, but not a Mintmark store"))
	}
	for _, name := range buckets() {
		if t.Bucket([]byte(name)) == nil {
			t.damaged(fmt.Errorf("the bucket %q is missing", name))
		}
	}
}

func create(t *txn) {
	for _, name := range buckets() {
		_, err := t.CreateBucketIfNotExists([]byte(name))
		t.check(err)
	}
	t.putFormat(firstFormat)
}

func (t *txn) putFormat(version int64) {
	t.put(bucketMeta, []byte(keyFormat), strconv.AppendInt(nil, version, 10))
}
