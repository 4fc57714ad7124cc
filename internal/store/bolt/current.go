package bolt

import (
	"bytes"
	"context"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Entries implements [store.Current]. The horizon comes last, so that it
// covers whatever a sweep removed during the scan.
func (s *Store) Entries(ctx context.Context, visit func([]revocation.Entry) error) error {
	// A snapshot or a backup must not pass on a set that has silently changed.
	err := s.view(ctx, func(t *txn) {
		if seal := t.seal(); seal.tx == int64(t.ID()) {
			t.checkSum(seal.sum)
		}
	})
	if err != nil {
		return err
	}
	for start := []byte{}; start != nil; {
		entries := make([]revocation.Entry, 0, step+1)
		err := s.view(ctx, func(t *txn) {
			for entryKey, v := range t.from(bucketSet, start) {
				if len(entries) == step {
					start = bytes.Clone(entryKey)
					return
				}
				e, err := codec.Entry(string(entryKey), v)
				if t.damaged(err); e.Kind != revocation.KindHorizon {
					entries = append(entries, e)
				}
			}
			start = nil
			if horizon, ok := t.entry(revocation.Entry{Kind: revocation.KindHorizon}.Slot()); ok {
				entries = append(entries, horizon)
			}
		})
		if err == nil && len(entries) > 0 {
			err = visit(entries)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Ring implements [store.Current].
func (s *Store) Ring(ctx context.Context) (ring store.Ring, err error) {
	err = s.view(ctx, func(t *txn) { ring = t.ring() })
	return ring, err
}

// Credentials implements [store.Current].
func (s *Store) Credentials(ctx context.Context) (all []store.Credential, err error) {
	err = s.view(ctx, func(t *txn) {
		for _, v := range t.from(bucketCredentials, nil) {
			all = append(all, decode[store.Credential](t, v))
		}
	})
	return all, err
}

func (t *txn) ring() store.Ring {
	if data := t.get(bucketRing, []byte(keyRing)); data != nil {
		return decode[store.Ring](t, data)
	}
	return store.Ring{}
}

func (t *txn) entry(entryKey string) (e revocation.Entry, ok bool) {
	value := t.get(bucketSet, []byte(entryKey))
	if value == nil {
		return e, false
	}
	e, err := codec.Entry(entryKey, value)
	t.damaged(err)
	return e, err == nil
}

func (t *txn) merge(e revocation.Entry) {
	entryKey := e.Slot()
	if held, ok := t.entry(entryKey); ok {
		if e = e.Join(held); e == held {
			return
		}
		t.delete(bucketLapses, timeKey(held.Lapse, []byte(entryKey)))
	}
	t.put(bucketSet, []byte(entryKey), codec.PackEntry(e))
	if e.Lapses() {
		t.put(bucketLapses, timeKey(e.Lapse, []byte(entryKey)), nil)
	}
}
