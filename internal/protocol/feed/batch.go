package feed

import (
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/mintmark-auth/mintmark/revocation"
)

// BatchSize is the most entries in a line of a reply or a file.
const BatchSize = 1024

// A Batch is a run of entries, as the feed and the state file spell it.
type Batch struct {
	// Revoked holds the bulk, tokens ended at once, as id and lapse in turn.
	Revoked []int64 `json:"revoked,omitempty"`
	// Packed holds such numbers too, as varints: each id less the id before, and
	// each lapse less the lapse before.
	Packed  []byte             `json:"packed,omitempty"`
	Entries []revocation.Entry `json:"entries,omitempty"`
}

func (b *Batch) len() int { return len(b.Revoked)/2 + len(b.Entries) }

// Batches cuts entries into batches, each valid until the next is asked for.
func Batches(entries iter.Seq[revocation.Entry]) iter.Seq[Batch] {
	return func(yield func(Batch) bool) {
		var b Batch
		for e := range entries {
			if e.Kind == revocation.KindToken && e.From == 0 {
				b.Revoked = append(b.Revoked, int64(e.ID), e.Lapse) //nolint:gosec // serials have 53 bits
			} else {
				b.Entries = append(b.Entries, e)
			}
			if b.len() == BatchSize {
				if !yield(b) {
					return
				}
				b.Revoked, b.Entries = b.Revoked[:0], b.Entries[:0]
			}
		}
		if b.len() > 0 {
			yield(b)
		}
	}
}

// pack moves Revoked into Packed.
func (b *Batch) pack() {
	var before [2]int64
	b.Packed = make([]byte, 0, 3*len(b.Revoked))
	for i, n := range b.Revoked {
		b.Packed, before[i%2] = binary.AppendVarint(b.Packed, n-before[i%2]), n
	}
	b.Revoked = nil
}

// Unpack appends b's entries to a list, or returns an error if any of them is not understood.
func (b *Batch) Unpack(list []revocation.Entry) ([]revocation.Entry, error) {
	if len(b.Revoked)%2 != 0 {
		return nil, errors.New("a revoked id has no lapse")
	}
	entries := append(slices.Grow(list, b.len()), b.Entries...)
	add := func(id, lapse int64) {
		entries = append(entries, revocation.Entry{Kind: revocation.KindToken, ID: uint64(max(id, 0)), Lapse: lapse})
	}
	for pair := range slices.Chunk(b.Revoked, 2) {
		add(pair[0], pair[1])
	}
	var pair [2]int64
	for rest := b.Packed; len(rest) > 0; add(pair[0], pair[1]) {
		for i := range pair {
			step, size := binary.Varint(rest)
			// The bound keeps a short line from taking a lot of memory.
			if size <= 0 || len(entries)-len(list) >= BatchSize {
				return nil, errors.New("the packed revocations are malformed")
			}
			pair[i], rest = pair[i]+step, rest[size:]
		}
	}
	for _, e := range entries[len(list):] {
		if err := e.Validate(); err != nil {
			return nil, err
		}
	}
	return entries, nil
}
