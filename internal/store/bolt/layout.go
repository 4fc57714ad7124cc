package bolt

import (
	"bytes"
	"cmp"
	"errors"
	"iter"

	"github.com/go-json-experiment/json"
	"go.etcd.io/bbolt"
	bberrors "go.etcd.io/bbolt/errors"

	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// The buckets. Numbers in keys are big-endian, so that they sort.
const (
	bucketMeta        = "meta"
	bucketSet         = "set"
	bucketLapses      = "lapses"
	bucketLog         = "log" // its sequence is its length
	bucketCredentials = "credentials"
	bucketRecords     = "records"
	bucketIndex       = "index"
	bucketPurges      = "purges"
	bucketUsage       = "usage"
	bucketAudit       = "audit" // its sequence is its length
	bucketAuditIndex  = "audit-index"
	bucketVerifiers   = "peers"
	bucketStreams     = "streams"
	bucketStreamTimes = "stream-times"

	// The first release does not make these, so a file may lack them until it is written to.
	bucketExpiries    = "expiries"
	bucketExpiryTimes = "expiry-times"
)

// The keys of bucketMeta.
const (
	keyFormat = "format"
	keyLatest = "marks"
	keySeal   = "seal"
	// keyIndexed is there while every item is in its filters' lists, as of the seal.
	keyIndexed = "indexed"
)

// The ring has a bucket to itself, or every commit would rewrite it with the serial.
const (
	bucketRing = "ring"
	keyRing    = "ring"
)

// buckets lists those that every file has.
func buckets() []string {
	return []string{
		bucketMeta, bucketRing, bucketSet, bucketLapses, bucketLog, bucketCredentials, bucketRecords, bucketIndex,
		bucketPurges, bucketUsage, bucketAudit, bucketAuditIndex, bucketVerifiers, bucketStreams, bucketStreamTimes,
	}
}

func idKey(id uint64) []byte { return codec.AppendInts(nil, id) }

func indexKey(index string, id uint64) []byte {
	return codec.AppendInts(append(append(make([]byte, 0, len(index)+9), index...), 0), id)
}

// timeKey files name under a Unix second.
func timeKey(second int64, name []byte) []byte {
	return append(codec.AppendInts(make([]byte, 0, 8+len(name)), max(second, 0)), name...)
}

// A txn is a transaction that remembers its first error. That fails it as a
// whole, so what it has read or written meanwhile does not matter.
type txn struct {
	*bbolt.Tx
	file *file
	sum  int64 // see [seal]
	err  error
}

func (t *txn) check(err error) {
	if errors.Is(err, bberrors.ErrIncompatibleValue) && !errors.Is(err, ErrDamaged) { // a value is flagged as a bucket
		err = t.file.condemn(err)
	}
	t.err = cmp.Or(t.err, err)
}

// damaged is [txn.check] for an error that finds fault with what is stored.
func (t *txn) damaged(flaw error) {
	if flaw != nil {
		t.check(damaged(t.file.path, flaw))
	}
}

func decode[T any](t *txn, data []byte) T {
	v, err := codec.JSON[T](data)
	t.damaged(err)
	return v
}

func (t *txn) bucket(name string) *bbolt.Bucket {
	b := t.Bucket([]byte(name))
	switch name {
	case bucketRecords, bucketAudit, bucketLog:
		b.FillPercent = 1 // these grow at their end
	case bucketIndex, bucketAuditIndex, bucketPurges:
		b.FillPercent = 0.8 // these grow at the ends of many runs
	}
	return b
}

func (t *txn) get(bucket string, key []byte) []byte { return t.bucket(bucket).Get(key) }

func (t *txn) put(bucket string, key, value []byte) {
	t.replace(bucket, key, checksum(key, value))
	t.check(t.bucket(bucket).Put(key, value))
}

func (t *txn) putJSON(bucket, key string, v any) {
	data, err := json.Marshal(v)
	t.check(err)
	t.put(bucket, []byte(key), data)
}

func (t *txn) delete(bucket string, key []byte) {
	t.replace(bucket, key, 0)
	t.check(t.bucket(bucket).Delete(key))
}

// resize keeps count of a bucket's keys, which bbolt could only do by a scan.
func (t *txn) resize(bucket string, by int) {
	b := t.bucket(bucket)
	t.check(b.SetSequence(b.Sequence() + uint64(by))) //nolint:gosec // wraps to a subtraction
}

// from yields a bucket's keys from start upwards. The bucket must not change meanwhile.
func (t *txn) from(bucket string, start []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(k, v []byte) bool) {
		b := t.bucket(bucket)
		if b == nil && (bucket == bucketExpiries || bucket == bucketExpiryTimes) {
			return
		}
		c := b.Cursor()
		for k, v := c.Seek(start); k != nil && yield(k, v); {
			k, v = c.Next()
		}
	}
}

// below yields, from the highest down, the ids that follow the prefix of a key
// that ends in an id, and are lower than that one.
func (t *txn) below(bucket string, key []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		prefix := key[:len(key)-8]
		c := t.bucket(bucket).Cursor()
		k, _ := c.Seek(key)
		if k == nil {
			k, _ = c.Last()
		} else {
			k, _ = c.Prev()
		}
		for len(k) == len(key) && bytes.HasPrefix(k, prefix) && yield(k[len(prefix):]) {
			k, _ = c.Prev()
		}
	}
}
