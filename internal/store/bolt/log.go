package bolt

import (
	"bytes"
	"context"
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/batch"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// readBytes is how much of the log ends a Read.
const readBytes = 1 << 20

// Head implements [store.Log].
func (s *Store) Head(ctx context.Context) (store.Cursor, error) {
	head, _ := s.watch()
	return head, s.usable(ctx)
}

// Read implements [store.Log].
func (s *Store) Read(ctx context.Context, after store.Cursor) (events []store.Event, err error) {
	// A reader can see a transaction that is still being synced, so it stops at the head.
	head, _ := s.watch()
	err = s.view(ctx, func(t *txn) {
		if !t.logged(after) {
			t.check(store.ErrGap)
			return
		}
		size := 0
		for k, v := range t.from(bucketLog, cursorKey(after)) {
			cursor := keyCursor(k)
			if cursor == after {
				continue
			}
			if cursor.Position > head.Position || size > readBytes {
				break
			}
			body, cutoff, _ := bytes.Cut(v, []byte{0})
			packed := min(len(cutoff), codec.EntrySize)
			event, err := codec.Event(cursor, body, string(cutoff[packed:]), cutoff[:packed])
			t.damaged(err)
			events, size = append(events, event), size+len(v)
		}
	})
	return events, err
}

// Wait implements [store.Log].
func (s *Store) Wait(ctx context.Context, after store.Cursor, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	for {
		head, news := s.watch()
		if err := s.usable(ctx); err != nil || head.Position > after.Position {
			return err
		}
		select {
		case <-news:
		case <-timer.C:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-s.closed:
			return batch.ErrClosed
		}
	}
}

func (s *Store) watch() (head store.Cursor, moved <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.head, s.news
}

func (s *Store) publish(head store.Cursor) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if head != s.head {
		close(s.news)
		s.head, s.news = head, make(chan struct{})
	}
}

func cursorKey(c store.Cursor) []byte {
	return binary.BigEndian.AppendUint32(idKey(c.Position), c.Nonce)
}

func keyCursor(key []byte) store.Cursor {
	if key == nil {
		return store.Cursor{}
	}
	return store.Cursor{Position: codec.Int[uint64](key, 0), Nonce: binary.BigEndian.Uint32(key[8:])}
}

func (t *txn) head() store.Cursor {
	c := t.bucket(bucketLog).Cursor()
	c.Seek(nil) // this panics at a zeroed bucket, in which Last would go round for ever
	key, _ := c.Last()
	return keyCursor(key)
}

func (t *txn) logged(c store.Cursor) bool { return t.get(bucketLog, cursorKey(c)) != nil }

func (t *txn) log(position uint64, body []byte, cutoff *revocation.Entry) {
	if cutoff != nil {
		body = append(append(append(body, 0), codec.PackEntry(*cutoff)...), cutoff.Slot()...)
	}
	t.put(bucketLog, cursorKey(store.Cursor{Position: position, Nonce: rand.Uint32()}), body)
	t.resize(bucketLog, +1)
}
