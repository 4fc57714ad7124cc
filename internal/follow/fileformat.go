package follow

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A state file is lines of JSON, each behind its CRC-32. The first is a header
// of fixed size, which is rewritten in place; the others are only appended.
const (
	// fileVersion is the newest. A file has version 1 until it holds a change.
	fileVersion = 2
	headerSize  = 512 // one disk sector
)

type header struct {
	Version int    `json:"mintmark_state"`
	ID      string `json:"id"`
	Owner   string `json:"owner"`
	// Length is the file's size. It tells a file cut at a line's end from a
	// whole one.
	Length int64  `json:"length"`
	Cursor string `json:"cursor"`
	Fresh  int64  `json:"fresh_ms"`
	Left   bool   `json:"left"`
}

// A record is a line after the header. A later Trust or Reports replaces an
// earlier one.
type record struct {
	feed.Batch
	Trust   *feed.Trust     `json:"trust,omitzero"`
	Reports *[]usage.Report `json:"reports,omitzero"`
}

func (r *record) empty() bool { return r.Trust == nil && r.Reports == nil }

// contents is what a state file holds.
type contents struct {
	header
	set     *revocation.Set
	trust   *feed.Trust
	reports []usage.Report
	size    int64 // of the file
	// damage says why the file is not whole. The rest is what was salvaged.
	damage error
}

// whole reports whether there is a file that holds c, and no more.
func (c *contents) whole() bool { return c.size > 0 && c.size == c.Length && c.damage == nil }

func (h *header) fresh() time.Time {
	if h.Fresh == 0 {
		return time.Time{}
	}
	return time.UnixMilli(h.Fresh)
}

func frame(text []byte) []byte {
	return fmt.Appendf(nil, "%08x %s\n", crc32.ChecksumIEEE(text), text)
}

func unframe(line []byte) (text []byte, ok bool) {
	sum, text, _ := bytes.Cut(line, []byte(" "))
	return text, string(sum) == fmt.Sprintf("%08x", crc32.ChecksumIEEE(text))
}

func (h *header) writeTo(f io.WriterAt) error {
	text, err := json.Marshal(h)
	if err != nil {
		return err
	}
	room := headerSize - len(frame(text))
	if room < 0 {
		return errors.New("the state file's header is too long")
	}
	_, err = f.WriteAt(frame(append(text, bytes.Repeat([]byte(" "), room)...)), 0)
	return err
}

// writeRecords writes entries and then last, and brings h's Length and Version up to them.
func (h *header) writeRecords(f io.WriterAt, entries iter.Seq[revocation.Entry], last record) error {
	w := bufio.NewWriter(io.NewOffsetWriter(f, h.Length))
	write := func(r *record) error {
		text, err := json.Marshal(r)
		if err != nil {
			return err
		}
		n, err := w.Write(frame(text))
		h.Length += int64(n)
		return err
	}
	for b := range feed.Batches(entries) {
		if slices.ContainsFunc(b.Entries, revocation.Entry.IsChange) {
			h.Version = fileVersion
		}
		if err := write(&record{Batch: b}); err != nil {
			return err
		}
	}
	if !last.empty() {
		if err := write(&last); err != nil {
			return err
		}
	}
	return w.Flush()
}

// writeFile replaces the file at path, and sets h.Length.
func writeFile(disk atomicfile.Disk, path string, h *header, set *revocation.Set, last record) error {
	return disk.Replace(path, func(f io.WriterAt) error {
		h.Version, h.Length = max(h.Version, 1), headerSize
		if err := h.writeRecords(f, set.All(), last); err != nil {
			return err
		}
		return h.writeTo(f)
	})
}

// readFile salvages all that it can. It fails only if the file cannot be read,
// or is whole and not understood.
func readFile(r io.Reader) (*contents, error) {
	c := &contents{set: new(revocation.Set)}
	counted := &countingReader{r: r}
	lines := feed.ScanLines(counted)
	var offset int64
	for n := 1; lines.Scan(); n++ {
		start := offset
		offset += int64(len(lines.Bytes())) + 1
		text, ok := unframe(lines.Bytes())
		var err error
		switch {
		case !ok && n > 1 && start >= c.Length:
			// An append that a crash cut short, and so was never acknowledged.
		case !ok:
			c.damage = fmt.Errorf("line %d fails its checksum", n)
		case n == 1:
			err = c.readHeader(text)
		default:
			err = c.readRecord(text)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", n, err)
		}
	}
	c.size = counted.n
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		c.damage = err
	case err != nil:
		return nil, err
	case offset == 0 || min(offset, counted.n) < c.Length:
		c.damage = fmt.Errorf("it is cut short after %d bytes", counted.n)
	}
	return c, nil
}

// A countingReader reveals a missing last newline, which a scanner hides.
type countingReader struct {
	r io.Reader
	n int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.n += int64(n)
	return n, err
}

func (c *contents) readHeader(text []byte) error {
	if err := json.Unmarshal(text, &c.header); err != nil {
		return err
	}
	if c.Version > fileVersion {
		return fmt.Errorf("format version %d is newer than this Mintmark's, %d", c.Version, fileVersion)
	}
	if c.Version < 1 {
		c.damage = errors.New("its header is missing")
		return c.readRecord(text)
	}
	return nil
}

func (c *contents) readRecord(text []byte) error {
	var r record
	if err := json.Unmarshal(text, &r); err != nil {
		return err
	}
	entries, err := r.Unpack(nil)
	if err != nil {
		return err
	}
	c.set, _ = c.set.MergeInPlace(entries)
	if r.Trust != nil {
		c.trust = r.Trust
	}
	if r.Reports != nil {
		c.reports = *r.Reports
	}
	return nil
}

func readPath(disk atomicfile.Disk, path string) (*contents, error) {
	f, err := disk.Open(path)
	if err != nil {
		return nil, fmt.Errorf("state file: %w", err)
	}
	defer f.Close()
	c, err := readFile(f)
	if err != nil {
		return nil, fmt.Errorf("state file %s: %w", path, err)
	}
	return c, nil
}
