package bolt

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"go.etcd.io/bbolt"
	bberrors "go.etcd.io/bbolt/errors"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// format is the version of the layout, which docs/storage.md describes.
const format = 1

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("another process is using it: stop that one, or use Redis to run several issuers")

func openFile(path string) (*bbolt.DB, error) {
	ready, err := inspect(path)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	// A stored freelist is rewritten whole by every commit, so that commits
	// would slow down after a large sweep. It is rebuilt on opening instead.
	db, err := openBolt(path, bbolt.Options{NoFreelistSync: true, FreelistType: bbolt.FreelistMapType, NoStatistics: true})
	if err != nil || ready {
		return db, err
	}
	if err := errors.Join(db.Update(create), atomicfile.SyncDir(filepath.Dir(path))); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func openBolt(path string, o bbolt.Options) (*bbolt.DB, error) {
	o.Timeout = time.Second // a lock can outlast its holder for a moment, in a child that is being started
	db, err := bbolt.Open(path, 0o600, &o)
	switch {
	case errors.Is(err, bberrors.ErrTimeout):
		return nil, ErrLocked
	case errors.Is(err, bberrors.ErrInvalid), errors.Is(err, bberrors.ErrChecksum):
		return nil, fmt.Errorf("it is damaged, or not a Mintmark store: %w", err)
	}
	return db, err
}

// inspect reports whether path holds a store already. It only reads, and so
// refuses a foreign or truncated file before bbolt would walk all of it.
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
		return false, nil
	}
	db, err := openBolt(path, bbolt.Options{ReadOnly: true})
	if err != nil {
		return false, err
	}
	defer db.Close()
	err = db.View(func(tx *bbolt.Tx) error {
		// The size is taken again now that the lock is held.
		if info, err = os.Stat(path); err != nil {
			return err
		}
		if tx.Size() > info.Size() {
			return fmt.Errorf("it is cut short, at %d of %d bytes: restore it from a backup", info.Size(), tx.Size())
		}
		first, _ := tx.Cursor().First()
		if ready = first != nil; !ready {
			return nil
		}
		return checkFormat(tx)
	})
	return ready, err
}

func checkFormat(tx *bbolt.Tx) error {
	var version int
	if meta := tx.Bucket([]byte(bucketMeta)); meta != nil {
		version, _ = strconv.Atoi(string(meta.Get([]byte(keyFormat))))
	}
	switch {
	case version > format:
		return fmt.Errorf("%w: it has format %d and this Mintmark reads format %d; upgrade Mintmark", store.ErrFormat, version, format)
	case version != format:
		return errors.New("it is a bbolt file, but not a Mintmark store")
	}
	for _, name := range buckets() {
		if tx.Bucket([]byte(name)) == nil {
			return fmt.Errorf("it is damaged: the bucket %q is missing", name)
		}
	}
	return nil
}

func create(tx *bbolt.Tx) error {
	for _, name := range buckets() {
		if _, err := tx.CreateBucketIfNotExists([]byte(name)); err != nil {
			return err
		}
	}
	return tx.Bucket([]byte(bucketMeta)).Put([]byte(keyFormat), []byte(strconv.Itoa(format)))
}
