// Package memstore is a [store.Store] in memory, for simulations. It is
// deterministic, starts no goroutine, and can be dealt the faults of a Redis.
package memstore

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Store implements [store.Store].
type Store struct {
	now func() time.Time

	mu sync.Mutex
	data
	mints store.Minutes
	full  bool
	nonce uint32        // outlives a rollback, so that no cursor comes twice
	news  chan struct{} // closed when waiters should look again
	// faults counts the restarts, each of which ends every Wait.
	faults int
}

var _ store.Store = (*Store)(nil)

// data is what a snapshot holds. The values in it are replaced, never modified.
type data struct {
	latest      store.Latest
	ring        store.Ring
	expiries    map[string]int64 // by cutoff key
	set         map[string]revocation.Entry
	log         []store.Event
	credentials map[string]store.Credential
	verifiers   map[string]store.Verifier
	records     map[uint64]store.Record
	audit       map[uint64]store.AuditEvent
	usage       map[uint64]store.Usage
	streams     map[string]stream
	hits        map[hit]int64
	seen        map[string]uint64 // by replica
	lastUsed    map[string]int64  // by credential

	// The next call with a floor sets Lost if doubt is set, and empties the log if
	// broken is.
	doubt, broken bool
}

// clone returns a copy of d in which no map is nil.
func (d data) clone() data {
	d.expiries, d.set, d.log = copyOf(d.expiries), copyOf(d.set), slices.Clone(d.log)
	d.credentials, d.verifiers = copyOf(d.credentials), copyOf(d.verifiers)
	d.records, d.audit = copyOf(d.records), copyOf(d.audit)
	d.usage, d.streams, d.hits = copyOf(d.usage), copyOf(d.streams), copyOf(d.hits)
	d.seen, d.lastUsed = copyOf(d.seen), copyOf(d.lastUsed)
	return d
}

func copyOf[K comparable, V any](m map[K]V) map[K]V {
	if m == nil {
		return map[K]V{}
	}
	return maps.Clone(m)
}

// New returns an empty store. Its clock is now, which may step either way, and
// is called with the store locked.
func New(now func() time.Time) *Store {
	s := &Store{now: now, news: make(chan struct{})}
	s.Flush()
	return s
}

// Close does nothing, so that many issuers can share s.
func (s *Store) Close() error { return nil }

// do runs call with the store locked, unless ctx has ended.
func (s *Store) do(ctx context.Context, call func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return call()
}

// get is [Store.do] for a read that cannot fail.
func get[T any](ctx context.Context, s *Store, read func() T) (v T, err error) {
	err = s.do(ctx, func() error {
		v = read()
		return nil
	})
	return v, err
}
