package bolt

import (
	"context"
	"sync"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// heardLag is how far a verifier's Heard in the file may fall behind.
const heardLag = 30 * time.Second

// A verifierList holds the verifiers. The file follows it, and is read only on opening.
type verifierList struct {
	mu   sync.RWMutex
	byID map[string]*verifier
}

type verifier struct {
	store.Verifier
	saved store.Verifier // what the file holds, or zero
	dirty bool           // changed since it was loaded or saved
}

// Ack implements [store.Verifiers].
func (s *Store) Ack(ctx context.Context, v store.Verifier) error {
	head, err := s.Head(ctx)
	if err == nil && v.Cursor != head {
		err = s.view(ctx, func(t *txn) {
			if !t.logged(v.Cursor) {
				v.Cursor = store.Cursor{}
			}
		})
	}
	if err != nil {
		return err
	}
	v.Heard = s.now()
	if err := codec.CheckVerifier(v); err != nil {
		return err
	}
	must, should := s.verifiers.ack(v)
	if must || should {
		err = s.update(ctx, 1, func(t *txn) { s.verifiers.save(t, v.ID) })
	}
	if !must {
		return nil // a full disk must not cut verifiers off
	}
	return err
}

// AddMissing implements [store.Verifiers].
func (s *Store) AddMissing(ctx context.Context, verifiers []store.Verifier) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	for _, v := range verifiers {
		if err := codec.CheckVerifier(v); err != nil {
			return err
		}
	}
	ids := s.verifiers.addMissing(verifiers)
	if len(ids) == 0 {
		return nil
	}
	return s.update(ctx, len(ids), func(t *txn) { s.verifiers.save(t, ids...) })
}

// Verifiers implements [store.Verifiers].
func (s *Store) Verifiers(ctx context.Context) ([]store.Verifier, time.Time, error) {
	s.verifiers.mu.RLock()
	defer s.verifiers.mu.RUnlock()
	all := make([]store.Verifier, 0, len(s.verifiers.byID))
	for _, v := range s.verifiers.byID {
		all = append(all, v.Verifier)
	}
	return all, s.now(), s.usable(ctx)
}

func (l *verifierList) load(t *txn, now time.Time) {
	l.byID = map[string]*verifier{}
	for _, value := range t.from(bucketVerifiers, nil) {
		saved := decode[store.Verifier](t, value)
		v := &verifier{Verifier: saved, saved: saved}
		if !v.Left {
			v.Heard = v.Heard.Add(min(max(now.Sub(v.Heard), 0), heardLag))
		}
		l.byID[v.ID] = v
	}
}

// ack takes news of a verifier, and reports whether the file must or should learn of it.
func (l *verifierList) ack(news store.Verifier) (must, should bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	v := l.byID[news.ID]
	if v == nil {
		v = new(verifier)
		l.byID[news.ID] = v
	}
	if !v.Outdates(news) {
		v.Verifier, v.dirty = news, true
	}
	must = v.saved.ID == "" || v.saved.Run != v.Run || v.saved.Left != v.Left
	return must, v.Heard.Sub(v.saved.Heard) > heardLag || v.MaxStaleness != v.saved.MaxStaleness
}

// addMissing adds the verifiers that are absent, and returns those that the file lacks.
func (l *verifierList) addMissing(verifiers []store.Verifier) (ids []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, v := range verifiers {
		if l.byID[v.ID] == nil {
			v.Cursor = store.Cursor{}
			l.byID[v.ID] = &verifier{Verifier: v, dirty: true}
		}
		if l.byID[v.ID].saved.ID == "" {
			ids = append(ids, v.ID)
		}
	}
	return ids
}

func (l *verifierList) unsaved() (ids []string) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for id, v := range l.byID {
		if v.dirty {
			ids = append(ids, id)
		}
	}
	return ids
}

// save writes verifiers as they are now, so that writes cannot overtake each other.
func (l *verifierList) save(t *txn, ids ...string) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, id := range ids {
		v := l.byID[id]
		if v == nil {
			continue
		}
		saved := v.Verifier
		t.putJSON(bucketVerifiers, id, &saved)
		t.OnCommit(func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			v.saved, v.dirty = saved, v.Verifier != saved
		})
	}
}

func (l *verifierList) anyForgotten(now time.Time) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, v := range l.byID {
		if v.Forgotten(now) {
			return true
		}
	}
	return false
}

// forget removes verifiers from memory first, so that one that returns during the
// write counts as new and is saved again.
func (l *verifierList) forget(t *txn, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, v := range l.byID {
		if v.Forgotten(now) {
			delete(l.byID, id)
			t.delete(bucketVerifiers, []byte(id))
		}
	}
}
