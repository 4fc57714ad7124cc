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
	remove func(t *txn, key []byte) error
}

// Sweep implements [store.Store]. With nothing to remove, it writes nothing.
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
	if !s.verifiers.anyForgotten(now) {
		return nil
	}
	return s.update(ctx, 1, func(t *txn) error {
		s.verifiers.forget(t, now)
		return nil
	})
}

func chores(now time.Time) []chore {
	by := func(limit time.Time) func(*txn, uint64, []byte, []byte) bool {
		return func(_ *txn, _ uint64, key, _ []byte) bool { return codec.Int[int64](key, 0) <= limit.Unix() }
	}
	return []chore{
		{bucketLapses, by(now), (*txn).lapse},
		{bucketPurges, by(now), (*txn).purge},
		{bucketStreamTimes, by(now.Add(-store.StreamAge)), (*txn).dropStream},
		{bucketLog, func(t *txn, before uint64, _, _ []byte) bool {
			return t.bucket(bucketLog).Sequence()-before > store.LogLength
		}, (*txn).dropEvent},
		{bucketAudit, func(t *txn, before uint64, _, value []byte) bool {
			e, err := codec.JSON[store.AuditEvent](value) // dropAudit reports the error
			return err != nil || t.bucket(bucketAudit).Sequence()-before > store.AuditLength ||
				e.Time.Unix() <= now.Add(-store.AuditAge).Unix()
		}, (*txn).dropAudit},
	}
}

func (s *Store) finish(ctx context.Context, c chore) error {
	for {
		var due bool
		err := s.view(ctx, func(t *txn) error {
			due = len(c.next(t, 1)) > 0
			return nil
		})
		if err != nil || !due {
			return err
		}
		err = s.update(ctx, sweepStep, func(t *txn) error {
			for _, key := range c.next(t, sweepStep) {
				if err := c.remove(t, key); err != nil {
					return err
				}
			}
			return nil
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

func (t *txn) lapse(key []byte) error {
	t.delete(bucketLapses, key)
	e, ok, err := t.entry(string(key[8:]))
	if !ok {
		return err
	}
	t.delete(bucketSet, key[8:])
	return t.merge(revocation.Entry{Kind: revocation.KindHorizon, ID: e.ID, Lapse: e.Lapse})
}

func (t *txn) purge(key []byte) error {
	t.delete(bucketPurges, key)
	t.delete(bucketUsage, key[8:])
	return t.deleteRecord(key[8:])
}

func (t *txn) dropStream(key []byte) error {
	t.delete(bucketStreamTimes, key)
	t.delete(bucketStreams, key[8:])
	return nil
}

func (t *txn) dropEvent(key []byte) error {
	t.delete(bucketLog, key)
	t.resize(bucketLog, -1)
	return nil
}

func (t *txn) dropAudit(key []byte) error {
	e, err := codec.JSON[store.AuditEvent](t.get(bucketAudit, key))
	if err != nil {
		return err
	}
	t.deleteAudit(&e)
	return nil
}
