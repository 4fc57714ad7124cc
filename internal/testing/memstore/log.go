package memstore

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// Head implements [store.Log].
func (s *Store) Head(ctx context.Context) (store.Cursor, error) { return get(ctx, s, s.head) }

// Read implements [store.Log].
func (s *Store) Read(ctx context.Context, after store.Cursor) (events []store.Event, err error) {
	err = s.do(ctx, func() error {
		i, ok := s.find(after)
		if !ok {
			return store.ErrGap
		}
		events = cloneEach(s.log[i+1:], cloneEvent)
		return nil
	})
	return events, err
}

// Wait implements [store.Log]. It also returns when the store restarts. d runs
// on package time, not on the store's clock.
func (s *Store) Wait(ctx context.Context, after store.Cursor, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	head, start, news := s.watch()
	for faults := start; ctx.Err() == nil && faults == start && head.Position <= after.Position; head, faults, news = s.watch() {
		select {
		case <-news:
		case <-ctx.Done():
		case <-timer.C:
			return ctx.Err()
		}
	}
	return ctx.Err()
}

func (s *Store) watch() (head store.Cursor, faults int, news <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.head(), s.faults, s.news
}

func (s *Store) wake() {
	close(s.news)
	s.news = make(chan struct{})
}

func (s *Store) head() store.Cursor {
	if len(s.log) == 0 {
		return store.Cursor{}
	}
	return s.log[len(s.log)-1].Cursor
}

// find returns the place in the log of a cursor's own event.
func (s *Store) find(c store.Cursor) (i int, ok bool) {
	i, ok = slices.BinarySearchFunc(s.log, c.Position, func(e store.Event, position uint64) int { return cmp.Compare(e.Cursor.Position, position) })
	return i, ok && s.log[i].Cursor == c
}
