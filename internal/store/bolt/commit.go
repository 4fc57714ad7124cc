package bolt

import (
	"cmp"
	"context"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Reserve implements [store.Writer].
func (s *Store) Reserve(ctx context.Context, floor store.Latest, r store.Reservation) (uint64, error) {
	if err := cmp.Or(codec.CheckReservation(r), s.raise(ctx, floor)); err != nil {
		return 0, err
	}
	// The expiry comes before the serial, so that any cutoff above the serial finds it.
	keys := r.ExpiryKeys()
	s.mu.Lock()
	for _, key := range keys {
		s.reserved[key] = max(s.reserved[key], r.Token.Expires)
	}
	s.mu.Unlock()
	return s.nextSerials(r.Serials()).Serial - r.Serials() + 1, nil
}

// Raise implements [store.Current].
func (s *Store) Raise(ctx context.Context, floor store.Latest) (store.Latest, time.Time, error) {
	if err := s.raise(ctx, floor); err != nil {
		return store.Latest{}, time.Time{}, err
	}
	latest, _ := s.unsavedLatest()
	latest.Keys = maps.Clone(latest.Keys)
	return latest, s.now(), nil
}

func (s *Store) raise(ctx context.Context, floor store.Latest) error {
	if err := s.usable(ctx); err != nil {
		return err
	}
	if err := codec.CheckLatest(floor); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	floor.Seen = store.Seen{} // nothing sets the file back while it is open
	s.latest = s.latest.Join(floor)
	return nil
}

// nextSerials takes n serials, and returns [store.Latest] as of that instant.
func (s *Store) nextSerials(n uint64) store.Latest {
	clock := uint64(max(s.now().UnixMicro(), 0))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest.Serial = max(s.latest.Serial+1, clock) + n - 1
	return s.latest
}

// unsavedLatest returns [store.Latest], and whether the file is behind it.
func (s *Store) unsavedLatest() (latest store.Latest, dirty bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest, !reflect.DeepEqual(s.latest, s.saved)
}

// saveLatest writes [store.Latest] if it has changed, and returns it.
func (s *Store) saveLatest(t *txn) store.Latest {
	latest, dirty := s.unsavedLatest()
	if !dirty {
		return latest
	}
	if t.putJSON(bucketMeta, keyLatest, &latest); latest.Raised() {
		t.putFormat(latest.Format)
	}
	t.OnCommit(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.saved = latest
	})
	return latest
}

// Commit implements [store.Writer].
func (s *Store) Commit(ctx context.Context, change store.Change) (store.Cursor, error) {
	c, err := codec.Prepare(change)
	if err != nil {
		return store.Cursor{}, err
	}
	if err := s.raise(ctx, c.Floor); err != nil {
		return store.Cursor{}, err
	}
	var cursor store.Cursor
	holds := true
	err = s.update(ctx, c.Weight(), func(t *txn) {
		if repeat := c.Audit != nil && t.get(bucketAudit, idKey(c.Audit.ID)) != nil; !repeat {
			if holds = t.holds(c); holds {
				s.apply(t, c)
			}
		}
		cursor = t.head()
	})
	switch {
	case err != nil:
		return store.Cursor{}, err
	case !holds:
		return store.Cursor{}, store.ErrConflict
	}
	return cursor, nil
}

// holds judges the conditions of c.
func (t *txn) holds(c *codec.Change) bool {
	return (c.IfNewest == nil || t.newest(c.IfNewest.Index) == c.IfNewest.ID) &&
		(c.IfRing == nil || t.ring().Revision == *c.IfRing) &&
		(c.IfRevision == nil || t.revision(c.IfRevision.ID) == *c.IfRevision) &&
		(c.IfLatest == nil || t.serial(c.IfLatest.Slot()) <= c.IfLatest.Serial) &&
		(c.IfAlive == nil || t.alive(c.IfAlive))
}

func (t *txn) serial(entryKey string) uint64 {
	e, _ := t.entry(entryKey)
	return e.Serial
}

// revision is zero for a record that is not stored.
func (t *txn) revision(id uint64) (r store.Revision) {
	if data := t.get(bucketRecords, idKey(id)); data != nil {
		r = store.Revision{ID: id, Serial: decode[store.Record](t, data).Revision}
	}
	return r
}

func (t *txn) alive(token *revocation.Token) bool {
	set := new(revocation.Set)
	for _, entryKey := range append(token.Slots(), revocation.Entry{Kind: revocation.KindHorizon}.Slot()) {
		if e, ok := t.entry(entryKey); ok {
			set, _ = set.Merge(e)
		}
	}
	_, ends := set.End(new(token.Probe()))
	return !ends
}

func (s *Store) apply(t *txn, c *codec.Change) {
	for _, e := range c.Entries {
		t.merge(e)
	}
	if slices.ContainsFunc(c.Entries, revocation.Entry.IsChange) {
		s.mu.Lock()
		s.latest.Format = store.ChangeFormat
		s.mu.Unlock()
	}
	var cutoff *revocation.Entry
	if c.Cutoff != nil {
		latest := s.nextSerials(1)
		cutoff = new(*c.Cutoff)
		cutoff.ID, cutoff.Lapse = latest.Serial, latest.LapseOf(*cutoff, func(key string) int64 { return s.expiry(t, key) })
		t.merge(*cutoff)
	}
	if c.Ring != nil {
		t.put(bucketRing, []byte(keyRing), c.RingJSON)
	}
	for i, data := range c.CredentialJSON {
		t.put(bucketCredentials, []byte(c.Credentials[i].ID), data)
	}
	for i, data := range c.RecordJSON {
		if r := &c.Records[i]; r.Revision >= t.revision(r.ID).Serial {
			t.putRecord(r, data)
		}
	}
	for id, u := range c.Usage {
		t.combineUsage(id, u, s.now().Unix(), store.Usage.JoinAt)
	}
	for i, data := range c.EventJSON {
		t.putAudit(&c.Events[i], data)
	}
	if c.Logged() {
		t.log(s.nextSerials(1).Serial, c.LogJSON, cutoff)
	}
}
