package bolt

import (
	"errors"
	"hash/crc32"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// A seal is written by every transaction. The first release reads and writes the
// same format, but leaves the seal as it was.
type seal struct {
	// tx is the transaction's id. If the file's is another, something else has
	// written since.
	tx int64
	// sum adds up the checksums of the items in the summed buckets, as bbolt keeps none.
	sum int64
	// latest holds the numbers that the first release would drop from keyLatest.
	latest store.Latest
}

// summed lists the buckets that checking depends on.
func summed() [7]string {
	return [...]string{bucketMeta, bucketRing, bucketSet, bucketLapses, bucketLog, bucketCredentials, bucketExpiries}
}

func checksum(key, value []byte) int64 {
	return int64(crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value))
}

// replace keeps t.sum in step with a write that is about to be made. An item
// that is removed has the checksum zero.
func (t *txn) replace(bucket string, key []byte, sum int64) {
	if all := summed(); !slices.Contains(all[:], bucket) {
		return
	}
	t.sum += sum
	if k, v := t.bucket(bucket).Cursor().Seek(key); slices.Equal(k, key) {
		t.sum -= checksum(k, v)
	}
}

func (t *txn) putSeal(l store.Latest) {
	value := codec.AppendInts(nil, int64(t.ID()), t.sum, l.Stray, l.MaxTTL, l.Passed)
	value = codec.AppendInts(value, l.Lost)
	t.check(t.bucket(bucketMeta).Put([]byte(keySeal), codec.AppendInts(value, checksum(nil, value))))
}

// seal returns the file's seal, which is zero if it has none.
func (t *txn) seal() seal {
	const size = 6 * 8
	value := t.get(bucketMeta, []byte(keySeal))
	if value == nil {
		return seal{}
	}
	n := func(i int) int64 { return codec.Int[int64](value, i) }
	if len(value) != size+8 || n(6) != checksum(nil, value[:size]) {
		t.check(t.file.condemn(errors.New("its seal does not match its checksum")))
		return seal{}
	}
	return seal{n(0), n(1), store.Latest{Stray: n(2), MaxTTL: n(3), Passed: n(4), Lost: codec.Int[uint64](value, 5)}}
}

// addUp reads the summed buckets, and returns what a seal's sum must be.
func (t *txn) addUp() (sum int64) {
	for _, bucket := range summed() {
		for k, v := range t.from(bucket, nil) {
			if bucket != bucketMeta || string(k) != keySeal {
				sum += checksum(k, v)
			}
		}
	}
	return sum
}

// checkSum fails t unless the summed buckets hold what was written to them.
func (t *txn) checkSum(want int64) {
	if t.addUp() != want {
		t.check(t.file.condemn(errors.New("its revocations, keys or credentials do not match their checksum")))
	}
}
