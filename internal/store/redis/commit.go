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
func (s *Store) Reserve(ctx context.Context, floor store.Marks) (uint64, error) {
	if err := codec.CheckMarks(floor); err != nil {
		return 0, err
	}
	return share(ctx, s, s.reserves, floor, 1)
}

func (s *Store) reserveAll(floors []store.Marks) ([]uint64, error) {
	var floor store.Marks
	for _, other := range floors {
		floor = floor.Join(other)
	}
	var a args
	a.addMarks(floor)
	a.add(len(floors))
	result, err := s.run(context.Background(), s.scripts.reserve, a, 0)
	if err != nil {
		return nil, err
	}
	next, err := result.Uint64()
	serials := make([]uint64, len(floors))
	for i := range serials {
		serials[i] = next
		next++
	}
	return serials, err
}

// Raise implements [store.Registry].
func (s *Store) Raise(ctx context.Context, floor store.Marks) (marks store.Marks, now time.Time, err error) {
	if err := codec.CheckMarks(floor); err != nil {
		return marks, now, err
	}
	var a args
	a.addMarks(floor)
	result, err := s.run(ctx, s.scripts.raise, a, 0)
	if err != nil {
		return marks, now, err
	}
	values, err := result.StringSlice()
	if err != nil {
		return marks, now, err
	}
	number := func(i int) int64 {
		n, failure := strconv.ParseInt(values[i], 10, 64)
		err = cmp.Or(err, failure)
		return n
	}
	marks = store.Marks{Serial: uint64(max(number(1), 0)), Expiry: number(2)}
	if len(values) > 3 {
		marks.Keys = map[string]int64{}
	}
	for i := 3; i+1 < len(values); i += 2 {
		marks.Keys[values[i]] = number(i + 1)
	}
	now = time.UnixMicro(number(0))
	return marks, now, err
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
	result, err := s.run(context.Background(), s.scripts.commit, slices.Concat(changes...), s.settings.WaitReplicas)
	if err != nil {
		return nil, err
	}
	return result.StringSlice()
}

// changeArgs lists a change as commit.lua takes it.
func changeArgs(c *codec.Change) args {
	a := make(args, 0, 32)
	a.addMarks(c.Floor)
	var auditID, cutoffSlot, revision string
	if c.Audit != nil {
		auditID = idField(c.Audit.ID)
	}
	if c.Cutoff != nil {
		cutoffSlot = c.Cutoff.Slot()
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
	a.add(cutoffSlot, c.RingJSON, revision, len(c.Credentials))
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
		slots := c.IfAlive.Slots()
		a.add(c.IfAlive.ID, c.IfAlive.Expires+revocation.Linger, len(slots))
		for _, slot := range slots {
			a.add(slot)
		}
	}
	if a.add(c.IfNewest != nil); c.IfNewest != nil {
		a.add(string(c.IfNewest.Index), c.IfNewest.ID)
	}
	if a.add(c.IfRing != nil); c.IfRing != nil {
		a.add(*c.IfRing)
	}
}
