package bolt

import (
	"bytes"
	"context"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// Gaps implements [store.Archive]. Nothing else writes to an open file, so the mark never moves.
func (s *Store) Gaps(ctx context.Context) (gaps store.Gaps, err error) {
	err = s.view(ctx, func(t *txn) {
		if t.unindexed(int64(t.ID())) {
			gaps.Unindexed = 1
		}
	})
	return gaps, err
}

// unindexed reports whether the filters' lists may be wrong as of the transaction last,
// since the first release made that one or has written since they were whole.
func (t *txn) unindexed(last int64) bool {
	if t.seal().tx == last && t.get(bucketMeta, []byte(keyIndexed)) != nil {
		return false
	}
	for _, bucket := range []string{bucketRecords, bucketIndex, bucketAudit, bucketAuditIndex} {
		for range t.from(bucket, nil) {
			return true
		}
	}
	return false
}

// noteIndexed starts a transaction, before its seal hides who wrote the last one.
func (t *txn) noteIndexed() {
	noted := t.get(bucketMeta, []byte(keyIndexed)) != nil
	switch whole := !t.unindexed(int64(t.ID()) - 1); {
	case whole && !noted:
		t.putJSON(bucketMeta, keyIndexed, true)
	case !whole && noted:
		t.delete(bucketMeta, []byte(keyIndexed))
	}
}

// Indexed implements [store.Archive]. It first clears away the entries that the first release
// left behind when it swept or replaced their items.
func (s *Store) Indexed(ctx context.Context, mark uint64) error {
	if gaps, err := s.Gaps(ctx); err != nil || mark == 0 || gaps.Unindexed != mark {
		return err
	}
	for index, items := range map[string]string{bucketIndex: bucketRecords, bucketAuditIndex: bucketAudit} {
		for start := []byte(store.FilterMark); start != nil; {
			var dangling [][]byte
			err := s.view(ctx, func(t *txn) { dangling, start = t.dangling(index, items, start) })
			if err == nil && len(dangling) > 0 {
				err = s.update(ctx, len(dangling), func(t *txn) {
					for _, key := range dangling {
						if t.dangles(items, key) { // a restore may have brought its item back
							t.delete(index, key)
						}
					}
				})
			}
			if err != nil {
				return err
			}
		}
	}
	return s.update(ctx, 1, func(t *txn) { t.putJSON(bucketMeta, keyIndexed, true) })
}

// dangling looks at one step of an index, and returns where the next begins, if there is one.
func (t *txn) dangling(index, items string, start []byte) (keys [][]byte, next []byte) {
	seen := 0
	for key := range t.from(index, start) {
		if seen++; seen > step {
			return keys, bytes.Clone(key)
		}
		if t.dangles(items, key) {
			keys = append(keys, bytes.Clone(key))
		}
	}
	return keys, nil
}

func (t *txn) dangles(items string, indexKey []byte) bool {
	return t.get(items, indexKey[max(len(indexKey)-8, 0):]) == nil
}
