package bolt

import (
	"bytes"
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// sweepStep is the most items that a sweep adds to a transaction.
const sweepStep = 200

// A chore removes keys from the start of a bucket for as long as they are due.
type chore struct {
	bucket string
	// due is given the number of keys that will go before this one.
	due    func(t *txn, before uint64, key, value []byte) bool
	remove func(t *txn, key []byte)
}

// Sweep implements [store.Store]. It also saves [store.Latest], which an idle store
// would not. With nothing to remove or save, it writes nothing.
func (s *Store) Sweep(ctx context.Context, now time.Time) error {
	s.hits.prune(s.now().Unix())
	s.mu.Lock()
	s.latest = s.latest.Prune(now)
	s.mu.Unlock()

	for _, c := range chores(now) {
		if err := s.finish(ctx, c); err != nil {
			return err
		}
	}
	if _, dirty := s.unsavedLatest(); !dirty && !s.verifiers.anyForgotten(now) {
		return nil
	}
	return s.update(ctx, 1, func(t *txn) { s.verifiers.forget(t, now) })
}

func chores(now time.Time) []chore {
	by := func(limit time.Time) func(*txn, uint64, []byte, []byte) bool {
		return func(_ *txn, _ uint64, key, _ []byte) bool { return codec.Int[int64](key, 0) <= limit.Unix() }
	}
	return []chore{
		{bucketLapses, by(now), (*txn).lapse},
		{bucketPurges, by(now), (*txn).purge},
		{bucketExpiryTimes, by(now.Add(-revocation.Linger * time.Second)), (*txn).dropExpiry},
		{bucketStreamTimes, by(now.Add(-store.StreamAge)), (*txn).dropStream},
		{bucketLog, func(t *txn, before uint64, _, _ []byte) bool {
			return t.bucket(bucketLog).Sequence()-before > store.LogLength
		}, (*txn).dropEvent},
		{bucketAudit, func(t *txn, before uint64, _, value []byte) bool {
			return t.bucket(bucketAudit).Sequence()-before > store.AuditLength ||
				decode[store.AuditEvent](t, value).Time.Unix() <= now.Add(-store.AuditAge).Unix()
		}, (*txn).deleteAudit},
	}
}

func (s *Store) finish(ctx context.Context, c chore) error {
	for {
		var due bool
		if err := s.view(ctx, func(t *txn) { due = len(c.next(t, 1)) > 0 }); err != nil || !due {
			return err
		}
		err := s.update(ctx, sweepStep, func(t *txn) {
			for _, key := range c.next(t, sweepStep) {
				c.remove(t, key)
			}
		})
		if err != nil {
			return err
		}
	}
}

func (c chore) next(t *txn, limit int) (keys [][]byte) {
	for k, v := range t.from(c.bucket, nil) {
		if len(keys) == limit || !c.due(t, uint64(len(keys)), k, v) {
			break
		}
		keys = append(keys, bytes.Clone(k))
	}
	return keys
}

func (t *txn) lapse(key []byte) {
	t.delete(bucketLapses, key)
	if e, ok := t.entry(string(key[8:])); ok {
		t.delete(bucketSet, key[8:])
		t.merge(revocation.Entry{Kind: revocation.KindHorizon, ID: e.ID, Lapse: e.Lapse})
	}
}

func (t *txn) purge(key []byte) {
	t.delete(bucketPurges, key)
	for part := range codec.AllParts {
		t.delete(bucketUsage, partKey(key[8:], part))
	}
	t.deleteRecord(key[8:])
}

func (t *txn) dropStream(key []byte) {
	t.delete(bucketStreamTimes, key)
	t.delete(bucketStreams, key[8:])
}

func (t *txn) dropEvent(key []byte) {
	t.delete(bucketLog, key)
	t.resize(bucketLog, -1)
}
