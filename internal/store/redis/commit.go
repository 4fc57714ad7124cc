package redis

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A commit is a change on its way to commit.lua.
type commit struct {
	*codec.Change
	args      args
	waitUntil time.Time
}

// Commit implements [store.Writer].
func (s *Store) Commit(ctx context.Context, change store.Change) (store.Cursor, error) {
	c, err := codec.Prepare(change)
	if err != nil {
		return store.Cursor{}, err
	}
	if c.Usage, err = s.beyondParts(ctx, c.Usage); err != nil {
		return store.Cursor{}, err
	}
	out, err := share(ctx, s, s.commits, commit{c, changeArgs(c), s.waitEnd()}, c.Weight())
	return out.value, cmp.Or(err, out.err)
}

func (s *Store) commitAll(commits []commit) ([]outcome[store.Cursor], error) {
	var floor store.Latest
	var changes args
	var growing, lookAtKeys, lookAtProcess bool
	for _, c := range commits {
		floor, changes = floor.Join(c.Floor), append(changes, c.args...)
		growing = growing || c.Grows()
		lookAtKeys = lookAtKeys || c.Logged() || c.IfNewest != nil
		lookAtProcess = lookAtProcess || c.Cutoff != nil
	}
	var replies []string
	var uncopied error
	err := s.asRoomAllows(s.scripts.commit, growing, func(script script, full bool) (err error) {
		a := args{full, lookAtKeys, lookAtProcess}
		a.addLatest(floor)
		var result *goredis.Cmd
		result, uncopied = s.invoke(context.Background(), invocation{script: script, args: append(a, changes...), waitUntil: commits[0].waitUntil})
		replies, err = result.StringSlice()
		return err
	})
	outs := make([]outcome[store.Cursor], len(replies))
	for i, reply := range replies {
		switch out := &outs[i]; reply {
		case "conflict":
			out.err = store.ErrConflict
		case "full":
			out.err = errFull
		case "rebuilding":
			out.err = errRebuilding
		default:
			out.value, out.err = store.ParseCursor(reply)
			out.err = cmp.Or(out.err, uncopied)
		}
	}
	return outs, err
}

// asRoomAllows has try run a batch. If Redis is full, try must leave out the calls
// that would grow it, so that the others go through.
func (s *Store) asRoomAllows(g guarded, growing bool, try func(_ script, full bool) error) error {
	if growing && !s.crowded.Load() {
		if err := try(g.ifRoom, false); !errors.Is(err, store.ErrFull) {
			return err
		}
	}
	return try(g.always, true)
}

// changeArgs lists a change as commit.lua takes it.
func changeArgs(c *codec.Change) args {
	a := make(args, 0, 32)
	var auditID, cutoffKey, derivedKey, revision string
	if c.Audit != nil {
		auditID = idField(c.Audit.ID)
	}
	if c.Cutoff != nil {
		cutoffKey, derivedKey = c.Cutoff.Slot(), store.DerivedKey(c.Cutoff.Store, c.Cutoff.Subject)
	}
	if c.Ring != nil {
		revision = c.Ring.Revision
	}
	a.add(auditID, c.Grows())
	a.addConditions(&c.Change)

	a.add(len(c.Entries))
	for _, e := range c.Entries {
		a.add(e.Slot(), codec.PackEntry(e))
	}
	a.add(cutoffKey, derivedKey, c.RingJSON, revision, len(c.Credentials))
	for i, data := range c.CredentialJSON {
		a.add(c.Credentials[i].ID, data)
	}
	a.add(len(c.Records))
	for i, data := range c.RecordJSON {
		r := &c.Records[i]
		a.add(idField(r.ID), listed(data, r.Indexes()), r.Purge())
	}
	a.add(len(c.Usage))
	for id, u := range c.Usage {
		a.addUsage(idField(id), u)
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
	if a.add(c.IfRevision != nil); c.IfRevision != nil {
		a.add(idField(c.IfRevision.ID), c.IfRevision.Serial)
	}
	if a.add(c.IfLatest != nil); c.IfLatest != nil {
		a.add(c.IfLatest.Slot(), c.IfLatest.Serial)
	}
}
