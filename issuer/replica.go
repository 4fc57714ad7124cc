package issuer

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// heartbeat is how often a replica looks at an idle store, and so how soon it
// notices that data was lost.
const heartbeat = 500 * time.Millisecond

// A replica is the [feed.Source] that reads the store. Beside what its follower
// holds, it keeps in memory all else that checking depends on, and writes back
// whatever the store loses.
type replica struct {
	opts     Options
	store    store.Store
	vault    *keys.Vault
	now      func() time.Time
	log      *slog.Logger
	follower *follow.Follower

	ring        atomic.Pointer[keyring]
	credentials *directory
	lastStep    atomic.Pointer[step]
	// joined gets one cursor: that of the event which added this replica's name
	// or the first key, or zero if both were there.
	joined chan store.Cursor

	mu    sync.Mutex
	marks store.Latest
	peers map[string]store.Verifier

	// The rest belongs to Poll, which the follower never calls twice at once.
	reconciled bool
	// written holds the events of write-backs that the log has yet to show us.
	written  []store.Cursor
	compared time.Time // when marks and peers last were
	storeNow time.Time
	file     registryFile
}

// A step is one advance along the log.
type step struct {
	from, to store.Cursor
	entries  []revocation.Entry
}

func newReplica(o Options, log *slog.Logger) (*replica, error) {
	vault, err := keys.NewVault(o.MasterKey, o.PreviousMasterKeys...)
	if err != nil {
		return nil, err
	}
	r := &replica{
		opts: o, store: o.Store, vault: vault, now: o.Verifier.Now, log: log,
		credentials: newDirectory(), joined: make(chan store.Cursor, 1), peers: map[string]store.Verifier{},
	}
	r.ring.Store(new(keyring))
	return r, r.loadRegistry()
}

func (r *replica) keyring() *keyring { return r.ring.Load() }

// raise raises this replica's marks, and returns them.
func (r *replica) raise(floor store.Latest) store.Latest {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.marks = r.marks.Join(floor)
	return r.marks
}

// exchangeMarks raises the store's marks and ours to each other.
func (r *replica) exchangeMarks(ctx context.Context) (store.Latest, time.Time, error) {
	marks, storeNow, err := r.store.Raise(ctx, r.raise(store.Latest{}))
	if err != nil {
		return marks, storeNow, err
	}
	now := earlier(r.now(), storeNow)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.marks = r.marks.Join(marks).Prune(now)
	return r.marks, storeNow, nil
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// commit applies a change above this replica's marks.
func (r *replica) commit(ctx context.Context, change store.Change) (store.Cursor, error) {
	change.Floor = r.raise(change.Floor)
	at, err := r.store.Commit(ctx, change)
	r.raise(store.Latest{Serial: at.Position})
	return at, err
}

// SignOff implements [feed.Source].
func (r *replica) SignOff(ctx context.Context, p feed.Poll) error {
	self := peerOf(p)
	self.Replica, self.Left = true, true
	return r.ack(ctx, self)
}

// Poll implements [feed.Source].
func (r *replica) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	self := peerOf(p)
	self.Replica = true
	if err := r.ack(ctx, self); err != nil {
		return feed.Reply{}, err
	}
	// The follower merges only after we return, and the trust cannot wait for that.
	revokedKeys := map[string]bool{}
	note := func(entries []revocation.Entry) {
		for _, e := range entries {
			if e.Kind == revocation.KindKey {
				revokedKeys[e.Name] = true
			}
		}
		merge(entries)
	}

	cursor, err := cursorOf(p.Cursor), store.ErrGap
	if r.reconciled {
		cursor, err = r.advance(ctx, cursor, min(p.Wait, heartbeat), note)
	}
	if errors.Is(err, store.ErrGap) {
		cursor, err = r.reconcile(ctx, note)
	} else if err == nil && time.Since(r.compared) >= heartbeat {
		err = r.compare(ctx)
	}
	if err != nil {
		return feed.Reply{}, err
	}
	r.raise(store.Latest{Serial: cursor.Position})
	r.saveRegistryIfDue()

	reply := feed.Reply{Cursor: cursor.String(), Now: r.storeNow}
	set := r.follower.State().Set
	if trust := r.keyring().trust(func(kid string) bool { return revokedKeys[kid] || set.HasKey(kid) }); trust.Tag() != p.Trust {
		reply.Trust = trust
	}
	return reply, nil
}

// advance waits for events after a cursor, and follows them to the log's head.
func (r *replica) advance(ctx context.Context, from store.Cursor, wait time.Duration, merge func([]revocation.Entry)) (store.Cursor, error) {
	if wait > 0 {
		if err := r.store.Wait(ctx, from, wait); err != nil {
			return from, err
		}
	}
	head, err := r.store.Head(ctx)
	if err != nil || head == from && len(r.written) == 0 {
		return from, err
	}
	taken, ringChanged := &step{from: from, to: from}, false
	unseen := slices.Clone(r.written)
	var prolonged []revocation.Entry
	for first := true; first || taken.to.Position < head.Position; first = false {
		events, err := r.store.Read(ctx, taken.to)
		if err != nil {
			return from, err
		}
		if len(events) == 0 {
			return from, store.ErrGap // the head has gone since we saw it
		}
		for _, e := range events {
			merge(e.Entries)
			prolonged = append(prolonged, prolong(e.Entries, taken.to, r.raise(store.Latest{}))...)
			unseen = slices.DeleteFunc(unseen, func(at store.Cursor) bool { return at == e.Cursor })
			r.file.dirty = r.credentials.add(e.Credentials) || r.file.dirty
			taken.to, taken.entries = e.Cursor, append(taken.entries, e.Entries...)
			ringChanged = ringChanged || e.RingChanged
		}
	}
	if len(unseen) > 0 {
		return from, store.ErrGap // the store has lost a write-back too
	}
	if ringChanged {
		stored, err := r.store.Ring(ctx)
		if err != nil {
			return from, err
		}
		r.setRing(r.keyring().merge(r.vault, stored, r.raise(store.Latest{}), r.now()))
	}
	r.written = nil
	merge(prolonged)
	if err := inBatches(ctx, r.writeBack, slices.Values(prolonged)); err != nil {
		return from, err
	}
	r.lastStep.Store(taken)
	return taken.to, nil
}

// prolong returns, with a later lapse, the cutoffs made since a cursor that
// would lapse before a token that we know of. A store can lose a mint, and its
// expiry, without losing an event.
func prolong(entries []revocation.Entry, since store.Cursor, known store.Latest) (prolonged []revocation.Entry) {
	for _, e := range entries {
		if e.Kind == revocation.KindCutoff && e.ID > since.Position && e.Lapse < known.CutoffLapse() {
			e.Lapse = known.CutoffLapse()
			prolonged = append(prolonged, e)
		}
	}
	return prolonged
}

func (r *replica) setRing(ring *keyring) {
	r.ring.Store(ring)
	r.file.dirty = true
}
