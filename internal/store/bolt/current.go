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
	for start := []byte{}; start != nil; {
		entries := make([]revocation.Entry, 0, step+1)
		err := s.view(ctx, func(t *txn) error {
			for entryKey, v := range t.from(bucketSet, start) {
				if len(entries) == step {
					start = bytes.Clone(entryKey)
					return nil
				}
				e, err := codec.Entry(string(entryKey), v)
				if err != nil {
					return err
				}
				if e.Kind != revocation.KindHorizon {
					entries = append(entries, e)
				}
			}
			start = nil
			horizon, ok, err := t.entry(revocation.Entry{Kind: revocation.KindHorizon}.Slot())
			if ok {
				entries = append(entries, horizon)
			}
			return err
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
	err = s.view(ctx, func(t *txn) error {
		ring, err = t.ring()
		return err
	})
	return ring, err
}

// Credentials implements [store.Current].
func (s *Store) Credentials(ctx context.Context) (all []store.Credential, err error) {
	err = s.view(ctx, func(t *txn) error {
		for _, v := range t.from(bucketCredentials, nil) {
			c, err := codec.JSON[store.Credential](v)
			if err != nil {
				return err
			}
			all = append(all, c)
		}
		return nil
	})
	return all, err
}

func (t *txn) ring() (store.Ring, error) {
	data := t.get(bucketRing, []byte(keyRing))
	if data == nil {
		return store.Ring{}, nil
	}
	return codec.JSON[store.Ring](data)
}

func (t *txn) entry(entryKey string) (e revocation.Entry, ok bool, err error) {
	value := t.get(bucketSet, []byte(entryKey))
	if value == nil {
		return e, false, nil
	}
	e, err = codec.Entry(entryKey, value)
	return e, err == nil, err
}

func (t *txn) merge(e revocation.Entry) error {
	entryKey := e.Slot()
	held, ok, err := t.entry(entryKey)
	if err != nil {
		return err
	}
	if ok {
		if e = e.Join(held); e == held {
			return nil
		}
		t.delete(bucketLapses, timeKey(held.Lapse, []byte(entryKey)))
	}
	t.put(bucketSet, []byte(entryKey), codec.PackEntry(e))
	if e.Lapses() {
		t.put(bucketLapses, timeKey(e.Lapse, []byte(entryKey)), nil)
	}
	return nil
}
