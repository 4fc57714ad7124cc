package bolt

import (
	"context"
	"sync"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// heardLag is how far a peer's Heard in the file may fall behind.
const heardLag = 30 * time.Second

// A peerList holds the peers. The file follows it, and is read only on opening.
type peerList struct {
	mu   sync.RWMutex
	byID map[string]*peer
}

type peer struct {
	store.Peer
	saved store.Peer // what the file holds, or zero
	dirty bool       // changed since it was loaded or saved
}

// Ack implements [store.Peers].
func (s *Store) Ack(ctx context.Context, p store.Peer) error {
	head, err := s.Head(ctx)
	if err == nil && p.Cursor != head {
		err = s.view(ctx, func(t *txn) error {
			if !t.logged(p.Cursor) {
				p.Cursor = store.Cursor{}
			}
			return nil
		})
	}
	if err != nil {
		return err
	}
	p.Heard = s.now()
	if err := codec.CheckPeer(p); err != nil {
		return err
	}
	must, should := s.peers.ack(p)
	if must || should {
		err = s.update(ctx, 1, func(t *txn) error { return s.peers.save(t, p.ID) })
	}
	if !must {
		return nil // a full disk must not cut verifiers off
	}
	return err
}

// Enrol implements [store.Peers].
func (s *Store) Enrol(ctx context.Context, peers []store.Peer) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	for _, p := range peers {
		if err := codec.CheckPeer(p); err != nil {
			return err
		}
	}
	ids := s.peers.enrol(peers)
	if len(ids) == 0 {
		return nil
	}
	return s.update(ctx, len(ids), func(t *txn) error { return s.peers.save(t, ids...) })
}

// Peers implements [store.Peers].
func (s *Store) Peers(ctx context.Context) ([]store.Peer, time.Time, error) {
	s.peers.mu.RLock()
	defer s.peers.mu.RUnlock()
	all := make([]store.Peer, 0, len(s.peers.byID))
	for _, p := range s.peers.byID {
		all = append(all, p.Peer)
	}
	return all, s.now(), s.usable(ctx)
}

func (l *peerList) load(t *txn, now time.Time) error {
	l.byID = map[string]*peer{}
	for _, v := range t.from(bucketPeers, nil) {
		saved, err := codec.JSON[store.Peer](v)
		if err != nil {
			return err
		}
		p := &peer{Peer: saved, saved: saved}
		if !p.Left {
			p.Heard = p.Heard.Add(min(max(now.Sub(p.Heard), 0), heardLag))
		}
		l.byID[p.ID] = p
	}
	return nil
}

// ack takes news of a peer, and reports whether the file must or should learn of it.
func (l *peerList) ack(news store.Peer) (must, should bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p := l.byID[news.ID]
	if p == nil {
		p = new(peer)
		l.byID[news.ID] = p
	}
	if !p.Left || p.Run != news.Run {
		p.Peer, p.dirty = news, true
	}
	must = p.saved.ID == "" || p.saved.Run != p.Run || p.saved.Left != p.Left
	return must, p.Heard.Sub(p.saved.Heard) > heardLag || p.MaxStaleness != p.saved.MaxStaleness
}

// enrol adds the peers that are absent, and returns those that the file lacks.
func (l *peerList) enrol(peers []store.Peer) (ids []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range peers {
		if l.byID[p.ID] == nil {
			p.Cursor = store.Cursor{}
			l.byID[p.ID] = &peer{Peer: p, dirty: true}
		}
		if l.byID[p.ID].saved.ID == "" {
			ids = append(ids, p.ID)
		}
	}
	return ids
}

func (l *peerList) unsaved() (ids []string) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for id, p := range l.byID {
		if p.dirty {
			ids = append(ids, id)
		}
	}
	return ids
}

// save writes peers as they are now, so that writes cannot overtake each other.
func (l *peerList) save(t *txn, ids ...string) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, id := range ids {
		p := l.byID[id]
		if p == nil {
			continue
		}
		saved := p.Peer
		t.putJSON(bucketPeers, id, &saved)
		t.OnCommit(func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			p.saved, p.dirty = saved, p.Peer != saved
		})
	}
	return t.err
}

func (l *peerList) anyForgotten(now time.Time) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for _, p := range l.byID {
		if p.Forgotten(now) {
			return true
		}
	}
	return false
}

// forget removes peers from memory first, so that one that returns during the
// write counts as new and is saved again.
func (l *peerList) forget(t *txn, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, p := range l.byID {
		if p.Forgotten(now) {
			delete(l.byID, id)
			t.delete(bucketPeers, []byte(id))
		}
	}
}
