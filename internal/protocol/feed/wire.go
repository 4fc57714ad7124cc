package feed

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	// Version is the newest of the wire format, which docs/feed.md describes. A follower
	// of it honours changes, and judges tokens of [TokenVersion].
	Version = 2
	// BatchSize is the most entries in a line of a reply or a file.
	BatchSize = 1024
	// MaxLine bounds the memory that such a line needs.
	MaxLine = 8 << 20
	// MaxCursor is the longest cursor, which must fit a state file's header.
	MaxCursor = 64
)

// A Batch is a run of entries, as the feed and the state file spell it.
type Batch struct {
	// Revoked holds the bulk, tokens ended at once, as id and lapse in turn.
	Revoked []int64            `json:"revoked,omitempty"`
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

// Unpack returns b's entries, or an error if any of them is not understood.
func (b *Batch) Unpack() ([]revocation.Entry, error) {
	if len(b.Revoked)%2 != 0 {
		return nil, errors.New("a revoked id has no lapse")
	}
	entries := append(make([]revocation.Entry, 0, b.len()), b.Entries...)
	for i := 0; i < len(b.Revoked); i += 2 {
		id := uint64(max(b.Revoked[i], 0))
		entries = append(entries, revocation.Entry{Kind: revocation.KindToken, ID: id, Lapse: b.Revoked[i+1]})
	}
	for _, e := range entries {
		if err := e.Validate(); err != nil {
			return nil, err
		}
	}
	return entries, nil
}

// A line is one line of a reply: the first has Version, and the last has End.
type line struct {
	Version uint16 `json:"version,omitzero"`
	Batch
	End *end `json:"end,omitzero"`
}

type end struct {
	Count  int    `json:"count"`
	Cursor string `json:"cursor"`
	Now    int64  `json:"now"`
	Trust  *Trust `json:"trust,omitzero"`
}

// WriteReply streams the answer to a poll.
func WriteReply(w io.Writer, entries iter.Seq[revocation.Entry], r Reply) error {
	enc := jsontext.NewEncoder(w)
	if err := json.MarshalEncode(enc, &line{Version: max(r.Version, 1)}); err != nil {
		return err
	}
	count := 0
	for b := range Batches(entries) {
		count += b.len()
		if err := json.MarshalEncode(enc, &line{Batch: b}); err != nil {
			return err
		}
	}
	return json.MarshalEncode(enc, &line{End: &end{count, r.Cursor, r.Now.Unix(), r.Trust}})
}

// readReply reverses WriteReply. Entries are merged as they come, which is
// always safe; the rest counts only if the reply is whole.
func readReply(r io.Reader, merge func([]revocation.Entry)) (Reply, error) {
	lines := ScanLines(r)
	count := 0
	for n := 1; lines.Scan(); n++ {
		var l line
		if err := json.Unmarshal(lines.Bytes(), &l); err != nil {
			return Reply{}, fmt.Errorf("line %d of the feed: %w", n, err)
		}
		if n == 1 && l.Version != 1 && l.Version != Version {
			return Reply{}, errors.New("the reply is not version 1 or 2 of the feed")
		}
		entries, err := l.Unpack()
		if err != nil {
			return Reply{}, fmt.Errorf("line %d of the feed: %w", n, err)
		}
		merge(entries)
		count += len(entries)
		if l.End == nil {
			continue
		}
		if l.End.Count != count || l.End.Cursor == "" || len(l.End.Cursor) > MaxCursor {
			return Reply{}, fmt.Errorf("the feed ends badly: %d entries of %d, cursor %.70q", count, l.End.Count, l.End.Cursor)
		}
		return Reply{Cursor: l.End.Cursor, Now: time.Unix(l.End.Now, 0), Trust: l.End.Trust}, nil
	}
	return Reply{}, errors.Join(errors.New("the feed's reply was cut short"), lines.Err())
}

// ScanLines reads lines of up to [MaxLine] bytes.
func ScanLines(r io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 512), MaxLine)
	return lines
}
