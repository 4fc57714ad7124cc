package redis

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Reserve implements [store.Writer].
func (s *Store) Reserve(ctx context.Context, floor store.Latest, _ *revocation.Token) (uint64, error) {
	if err := codec.CheckLatest(floor); err != nil {
		return 0, err
	}
	return share(ctx, s, s.reserves, floor, 1)
}

func (s *Store) reserveAll(floors []store.Latest) ([]uint64, error) {
	var floor store.Latest
	for _, other := range floors {
		floor = floor.Join(other)
	}
	var a args
	a.addLatest(floor)
	a.add(len(floors))
	next, err := s.run(context.Background(), s.scripts.reserve, a, 0).Uint64()
	serials := make([]uint64, len(floors))
	for i := range serials {
		serials[i] = next
		next++
	}
	return serials, err
}

// Raise implements [store.Current].
func (s *Store) Raise(ctx context.Context, floor store.Latest) (latest store.Latest, now time.Time, err error) {
	if err := codec.CheckLatest(floor); err != nil {
		return latest, now, err
	}
	var a args
	a.addLatest(floor)
	values, err := s.run(ctx, s.scripts.raise, a, 0).StringSlice()
	if err != nil {
		return latest, now, err
	}
	number := func(i int) int64 {
		n, failure := strconv.ParseInt(values[i], 10, 64)
		err = cmp.Or(err, failure)
		return n
	}
	latest = store.Latest{Serial: uint64(max(number(1), 0)), Expiry: number(2)}
	if len(values) > 3 {
		latest.Keys = map[string]int64{}
	}
	for i := 3; i+1 < len(values); i += 2 {
		latest.Keys[values[i]] = number(i + 1)
	}
	now = time.UnixMicro(number(0))
	return latest, now, err
}

// Commit implements [store.Writer].
func (s *Store) Commit(ctx context.Context, change store.Change) (store.Cursor, error) {
	c, err := codec.Prepare(change)
	if err != nil {
		return store.Cursor{}, err
	}
	cursor, err := share(ctx, s, s.commits, changeArgs(c), c.Weight())
	switch {
	case err != nil:
		return store.Cursor{}, err
	case cursor == "":
		return store.Cursor{}, store.ErrConflict
	}
	return store.ParseCursor(cursor)
}

func (s *Store) commitAll(changes []args) ([]string, error) {
	return s.run(context.Background(), s.scripts.commit, slices.Concat(changes...), s.settings.WaitReplicas).StringSlice()
}

// changeArgs lists a change as commit.lua takes it.
func changeArgs(c *codec.Change) args {
	a := make(args, 0, 32)
	a.addLatest(c.Floor)
	var auditID, cutoffKey, revision string
	if c.Audit != nil {
		auditID = idField(c.Audit.ID)
	}
	if c.Cutoff != nil {
		cutoffKey = c.Cutoff.Slot()
	}
	if c.Ring != nil {
		revision = c.Ring.Revision
	}
	a.add(auditID)
	a.addConditions(&c.Change)

	a.add(len(c.Entries))
	for _, e := range c.Entries {
		a.add(e.Slot(), codec.PackEntry(e))
	}
	a.add(cutoffKey, c.RingJSON, revision, len(c.Credentials))
	for i, data := range c.CredentialJSON {
		a.add(c.Credentials[i].ID, data)
	}
	a.add(len(c.Records))
	for i, data := range c.RecordJSON {
		r := &c.Records[i]
		a.add(idField(r.ID), listed(data, r.Indexes()...), r.Purge())
	}
	a.add(len(c.Usage))
	for id, u := range c.Usage {
		a.add(idField(id), codec.PackUsage(u))
	}
	a.add(len(c.Events))
	for i, data := range c.EventJSON {
		a.add(idField(c.Events[i].ID), auditValue(&c.Events[i], data))
	}
	a.add(c.LogJSON, rand.Uint32())
	return a
}

func (a *args) addConditions(c *store.Change) {
	if a.add(c.IfAlive != nil); c.IfAlive != nil {
		entryKeys := c.IfAlive.Slots()
		a.add(c.IfAlive.ID, c.IfAlive.Expires+revocation.Linger, len(entryKeys))
		for _, entryKey := range entryKeys {
			a.add(entryKey)
		}
	}
	if a.add(c.IfNewest != nil); c.IfNewest != nil {
		a.add(string(c.IfNewest.Index), c.IfNewest.ID)
	}
	if a.add(c.IfRing != nil); c.IfRing != nil {
		a.add(*c.IfRing)
	}
}
