package codec

import (
	"encoding/binary"
	"fmt"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// triple is the size of three numbers, of which entries and usage are made.
const triple = 24

// EntrySize is the length of a packed revocation.
const EntrySize = triple

// AppendInts appends each number as eight big-endian bytes.
func AppendInts[N int64 | uint64](b []byte, numbers ...N) []byte {
	for _, n := range numbers {
		b = binary.BigEndian.AppendUint64(b, uint64(n))
	}
	return b
}

// Int returns the i'th number that [AppendInts] wrote.
func Int[N int64 | uint64](b []byte, i int) N { return N(binary.BigEndian.Uint64(b[8*i:])) }

// PackEntry encodes what e's key leaves out: its id, from and lapse. A change has its
// serial in the place of from, and its value at the end.
func PackEntry(e revocation.Entry) []byte {
	b := AppendInts(make([]byte, 0, triple+len(e.Value)), e.ID)
	if hasSerial(e) {
		return append(AppendInts(AppendInts(b, e.Serial), e.Lapse), e.Value...)
	}
	return AppendInts(b, e.From, e.Lapse)
}

func hasSerial(e revocation.Entry) bool { return e.IsChange() && e.Kind != revocation.KindRotation }

// Entry reverses [PackEntry].
func Entry(entryKey string, value []byte) (revocation.Entry, error) {
	if len(value) >= triple {
		e, err := revocation.FromSlot(entryKey, Int[uint64](value, 0), Int[int64](value, 1), Int[int64](value, 2))
		if hasSerial(e) {
			e.From, e.Serial, e.Value = 0, Int[uint64](value, 1), string(value[triple:])
			return e, e.Validate()
		}
		if len(value) == triple {
			return e, err
		}
	}
	return revocation.Entry{}, fmt.Errorf("the stored revocation %q is damaged", entryKey)
}

// Event decodes a logged event. Its cutoff, which is completed only as the
// change is applied, is kept apart as a key and a packed entry.
func Event(cursor store.Cursor, body []byte, cutoffKey string, cutoff []byte) (store.Event, error) {
	event, err := JSON[store.Event](body)
	if err != nil {
		return event, err
	}
	if event.Cursor = cursor; cutoffKey != "" {
		e, err := Entry(cutoffKey, cutoff)
		if err != nil {
			return event, err
		}
		event.Entries = append(event.Entries, e)
	}
	for _, e := range event.Entries {
		if err := e.Validate(); err != nil {
			return event, err
		}
	}
	return event, nil
}

// JSON decodes a stored value. The result shares no memory with data.
func JSON[T any](data []byte) (v T, err error) {
	if err := json.Unmarshal(data, &v); err != nil {
		return v, fmt.Errorf("a stored %T is damaged: %w", v, err)
	}
	return v, nil
}
