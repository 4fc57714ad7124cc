// Package bolt is the embedded store: one bbolt file, owned by one process.
package bolt

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/batch"
)

// step is about the most items that one transaction reads or writes.
const step = 1000

// Store implements [store.Store].
type Store struct {
	db     *bbolt.DB
	now    func() time.Time
	writes *batch.Batcher[func(*txn), struct{}]
	closed chan struct{}
	close  func() error

	mu     sync.Mutex
	latest store.Latest // its map is never modified
	saved  store.Latest // what the file holds
	head   store.Cursor
	news   chan struct{} // closed when head moves

	verifiers verifierList
	hits      hitList
}

var _ store.Store = (*Store)(nil)

// Open opens or creates the store at path. It writes nothing to one that exists.
func Open(path string, now func() time.Time) (*Store, error) {
	db, err := openFile(path)
	if err != nil {
		return nil, fmt.Errorf("open the store %s: %w", path, err)
	}
	s := &Store{db: db, now: now, closed: make(chan struct{}), news: make(chan struct{})}
	s.writes, s.close = batch.New(step, s.transact), sync.OnceValue(s.shut)
	if err := s.view(context.Background(), s.load); err != nil {
		return nil, errors.Join(fmt.Errorf("open the store %s: %w", path, err), db.Close())
	}
	return s, nil
}

func (s *Store) load(t *txn) {
	if data := t.get(bucketMeta, []byte(keyLatest)); data != nil {
		s.latest = decode[store.Latest](t, data)
	}
	s.saved, s.head = s.latest, t.head()
	s.verifiers.load(t, s.now())
}

// Close saves [store.Latest] and the verifiers, if they have changed, and releases the file.
func (s *Store) Close() error { return s.close() }

func (s *Store) shut() error {
	close(s.closed)
	s.writes.Close()
	var err error
	ids := s.verifiers.unsaved()
	if _, dirty := s.unsavedLatest(); dirty || len(ids) > 0 {
		_, err = s.transact([]func(*txn){func(t *txn) { s.verifiers.save(t, ids...) }})
	}
	return errors.Join(err, s.db.Close())
}

// usable is the check of calls that are answered from memory.
func (s *Store) usable(ctx context.Context) error {
	select {
	case <-s.closed:
		return batch.ErrClosed
	default:
		return ctx.Err()
	}
}

func (s *Store) view(ctx context.Context, read func(*txn)) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	return s.db.View(func(tx *bbolt.Tx) error {
		t := &txn{Tx: tx}
		read(t)
		return t.err
	})
}

// update runs write in the next shared transaction. An error in write fails
// everything in it. What write sets may be read only if update succeeds.
func (s *Store) update(ctx context.Context, weight int, write func(*txn)) error {
	_, err := s.writes.Do(ctx, write, weight)
	return err
}

// transact commits writes together. Memory learns of them only once they are
// durable; only [store.Latest] runs ahead, which wastes serials at worst.
func (s *Store) transact(writes []func(*txn)) ([]struct{}, error) {
	t := new(txn)
	err := s.db.Update(func(tx *bbolt.Tx) error {
		t.Tx = tx
		for _, write := range writes {
			if write(t); t.err != nil {
				return t.err
			}
		}
		head := t.head()
		t.OnCommit(func() { s.publish(head) })
		s.saveLatest(t)
		return t.err
	})
	if err != nil {
		return nil, fmt.Errorf("write to the store %s: %w", s.db.Path(), err)
	}
	return make([]struct{}, len(writes)), nil
}
