package memstore

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Reserve implements [store.Writer].
func (s *Store) Reserve(ctx context.Context, floor store.Latest, r store.Reservation) (serial uint64, err error) {
	if err := codec.CheckReservation(r); err != nil {
		return 0, err
	}
	err = s.above(ctx, floor, func() error {
		if s.full && r.Grows() {
			return store.ErrFull
		}
		for _, key := range r.ExpiryKeys() {
			s.expiries[key] = max(s.expiries[key], r.Token.Expires)
		}
		serial = s.nextSerial()
		s.latest.Serial += r.Serials() - 1
		return nil
	})
	return serial, err
}

// Raise implements [store.Current].
func (s *Store) Raise(ctx context.Context, floor store.Latest) (latest store.Latest, now time.Time, err error) {
	err = s.above(ctx, floor, func() error {
		latest, now = s.latest, s.now()
		latest.Keys = maps.Clone(latest.Keys)
		return nil
	})
	return latest, now, err
}

// above is [Store.do] for a call with a floor: it first applies that, and then
// notices what was lost.
func (s *Store) above(ctx context.Context, floor store.Latest, call func() error) error {
	if err := codec.CheckLatest(floor); err != nil {
		return err
	}
	return s.do(ctx, func() error {
		if seen := floor.Seen; seen.By != "" {
			s.doubt = s.doubt || cmp.Or(s.seen[seen.By], s.latest.Serial) < seen.Serial
			defer func() { s.seen[seen.By] = s.latest.Serial }()
		}
		floor.Seen = store.Seen{}
		s.latest = s.latest.Join(floor)
		if s.broken {
			s.log = nil
		}
		if s.doubt || s.broken {
			s.latest.Lost = max(s.latest.Lost, s.nextSerial())
			s.latest.Stray = max(s.latest.Stray, s.latest.Expiry)
			s.doubt, s.broken = false, false
		}
		return call()
	})
}

func (s *Store) nextSerial() uint64 {
	s.latest.Serial = max(s.latest.Serial+1, uint64(max(s.now().UnixMicro(), 0)))
	return s.latest.Serial
}

// Commit implements [store.Writer].
func (s *Store) Commit(ctx context.Context, change store.Change) (cursor store.Cursor, err error) {
	c, err := codec.Prepare(change)
	if err != nil {
		return cursor, err
	}
	err = s.above(ctx, c.Floor, func() error {
		switch {
		case c.Audit != nil && s.audit[c.Audit.ID].ID != 0: // a repeat
		case s.full && c.Grows():
			return store.ErrFull
		case !s.holds(c):
			return store.ErrConflict
		default:
			s.apply(c)
		}
		cursor = s.head()
		return nil
	})
	return cursor, err
}

func (s *Store) holds(c *codec.Change) bool {
	return (c.IfNewest == nil || s.newest(c.IfNewest.Index) == c.IfNewest.ID) &&
		(c.IfRing == nil || s.ring.Revision == *c.IfRing) &&
		(c.IfRevision == nil || *new(s.records[c.IfRevision.ID]).AsRead() == *c.IfRevision) &&
		(c.IfLatest == nil || s.set[c.IfLatest.Slot()].Serial <= c.IfLatest.Serial) &&
		(c.IfAlive == nil || s.alive(c.IfAlive))
}

func (s *Store) alive(t *revocation.Token) bool {
	for _, key := range t.Slots() {
		if e, ok := s.set[key]; ok && (e.ID == 0 || e.ID >= t.ID) {
			return false
		}
	}
	horizon := s.set[revocation.Entry{Kind: revocation.KindHorizon}.Slot()]
	return t.ID > horizon.ID || t.Expires+revocation.Linger > horizon.Lapse
}

func (s *Store) apply(c *codec.Change) {
	entries := slices.Clone(c.Entries)
	if c.Cutoff != nil {
		cutoff := *c.Cutoff
		cutoff.ID, cutoff.Lapse = s.nextSerial(), s.latest.LapseOf(cutoff, func(key string) int64 { return s.expiries[key] })
		entries = append(entries, cutoff)
	}
	for _, e := range entries {
		if s.merge(e); e.IsChange() {
			s.latest.Format = store.ChangeFormat
		}
	}
	if c.Ring != nil {
		s.ring = cloneRing(*c.Ring)
	}
	credentials := cloneEach(c.Credentials, cloneCredential)
	for _, credential := range credentials {
		s.credentials[credential.ID] = credential
	}
	for _, r := range c.Records {
		if r.Revision >= s.records[r.ID].Revision {
			s.records[r.ID] = cloneRecord(r)
		}
	}
	for id, u := range c.Usage {
		s.combineUsage(id, u, store.Usage.JoinAt)
	}
	for _, e := range c.Events {
		s.audit[e.ID] = e
	}
	if c.Logged() {
		s.nonce++
		cursor := store.Cursor{Position: s.nextSerial(), Nonce: s.nonce}
		s.log = append(s.log, store.Event{Cursor: cursor, Entries: entries, Credentials: credentials, RingChanged: c.Ring != nil})
		s.wake()
	}
}

func (s *Store) merge(e revocation.Entry) {
	key := e.Slot()
	if held, ok := s.set[key]; ok {
		e = e.Join(held)
	}
	s.set[key] = e
}
