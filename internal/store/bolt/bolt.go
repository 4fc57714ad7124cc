// Package bolt is the embedded store: one bbolt file, owned by one process.
package bolt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/batch"
)

// step is about the most items that one transaction reads or writes.
const step = 1000

// Store implements [store.Store].
type Store struct {
	*file
	now    func() time.Time
	writes *batch.Batcher[func(*txn), struct{}]
	closed chan struct{}
	close  func() error

	// sum is what the file added up to on opening, if it had no seal of its own then.
	sum int64

	mu       sync.Mutex
	reserved map[string]int64 // expiries by cutoff key that the file may lack
	latest   store.Latest     // its map is never modified
	saved    store.Latest     // what the file holds
	head     store.Cursor
	news     chan struct{} // closed when head moves

	published atomic.Int64 // the id of the last transaction that head takes in
	verifiers verifierList
	hits      hitList
	mints     store.Minutes
}

var _ store.Store = (*Store)(nil)

// Open opens or creates the store at path. It writes nothing to one that exists.
func Open(path string, now func() time.Time) (*Store, error) {
	f, err := openFile(path)
	if err != nil {
		return nil, explain("open", path, err)
	}
	s := &Store{file: f, now: now, reserved: map[string]int64{}, closed: make(chan struct{}), news: make(chan struct{})}
	s.writes, s.close = batch.New(step, s.transact), sync.OnceValue(s.shut)
	if err := s.view(context.Background(), s.load); err != nil {
		return nil, errors.Join(explain("open", path, err), f.release())
	}
	return s, nil
}

// explain names the file in an error that does not yet.
func explain(action, path string, err error) error {
	if errors.Is(err, ErrDamaged) {
		return err
	}
	return fmt.Errorf("%s the store %s: %w", action, path, err)
}

func (s *Store) load(t *txn) {
	if data := t.get(bucketMeta, []byte(keyLatest)); data != nil {
		s.latest = decode[store.Latest](t, data)
	}
	seal := t.seal()
	s.latest = s.latest.Join(seal.latest)
	if seal.tx == int64(t.ID()) {
		t.checkSum(seal.sum)
	} else {
		s.sum, s.latest = t.addUp(), t.adopt(s.latest) // the last writer kept no sum
	}
	s.committed.Store(int64(t.ID()))
	s.published.Store(int64(t.ID()))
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
	return errors.Join(err, s.release())
}

// usable is the check of calls that are answered from memory.
func (s *Store) usable(ctx context.Context) error {
	select {
	case <-s.closed:
		return batch.ErrClosed
	default:
		return cmp.Or(ctx.Err(), s.condemned())
	}
}

func (s *Store) view(ctx context.Context, read func(*txn)) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	return s.run(false, read)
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
	err := s.run(true, func(t *txn) {
		// The seal is read again, as a commit that failed may still have reached the file.
		t.sum = s.sum
		if seal := t.seal(); seal.tx == int64(t.ID())-1 {
			t.sum = seal.sum
		}
		for _, name := range []string{bucketExpiries, bucketExpiryTimes} {
			if t.bucket(name) == nil {
				_, err := t.CreateBucket([]byte(name))
				t.check(err)
			}
		}
		t.noteIndexed()
		for _, write := range writes {
			if write(t); t.err != nil {
				return
			}
		}
		head, id := t.head(), int64(t.ID())
		s.saveExpiries(t)
		t.putSeal(s.saveLatest(t))
		t.OnCommit(func() {
			s.publish(head)
			s.published.Store(id)
		})
	})
	if err != nil {
		return nil, explain("write to", s.path, err)
	}
	return make([]struct{}, len(writes)), nil
}
