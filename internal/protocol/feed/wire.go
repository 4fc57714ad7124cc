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
	// MaxLine bounds the memory that a line of a reply or a file needs.
	MaxLine = 8 << 20
	// MaxCursor is the longest cursor, which must fit a state file's header.
	MaxCursor = 64
)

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
		if count += b.len(); r.Packed {
			b.pack()
		}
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
	var entries []revocation.Entry
	for n := 1; lines.Scan(); n++ {
		var l line
		if err := json.Unmarshal(lines.Bytes(), &l); err != nil {
			return Reply{}, fmt.Errorf("line %d of the feed: %w", n, err)
		}
		if n == 1 && l.Version != 1 && l.Version != Version {
			return Reply{}, errors.New("the reply is not version 1 or 2 of the feed")
		}
		var err error
		if entries, err = l.Unpack(entries[:0]); err != nil {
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
