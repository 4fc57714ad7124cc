package backupfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"strconv"
	"unique"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// A batch ends at either limit, which bounds memory and each write to a store.
const (
	batchItems = 500
	batchBytes = 1 << 20
)

// ErrInvalid is in every error that is the fault of a backup's content. The
// messages quote none of it, since it may hold keys.
var ErrInvalid = errors.New("the backup cannot be used")

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// A Summary describes a backup that is whole.
type Summary struct {
	// Header has its Latest raised over all that the backup holds.
	Header
	Ring   store.Ring
	Counts api.Counts
	// Revisions holds those of the records that were renamed, by the audit log, since
	// version 1 has no other place for them.
	Revisions map[uint64]uint64

	creators map[uint64]unique.Handle[string] // of the records that name none
}

// Read checks a backup to its very end, and calls visit with each batch on the
// way. A batch holds valid items of one kind, but only a nil error says that
// the backup is whole: to act on one, read it twice.
func Read(from io.Reader, visit func(store.Change) error) (Summary, error) {
	src := &source{from: from}
	r := &reader{sum: sha256.New(), visit: visit, ids: credentialIDs{}}
	r.creators = map[uint64]unique.Handle[string]{}
	err := r.read(src)
	if src.err != nil {
		err = src.err
	}
	if err != nil {
		return Summary{}, err
	}
	return r.Summary, nil
}

// A source tells a failure to read from damage in what was read.
type source struct {
	from io.Reader
	err  error
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.from.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		s.err = err
	}
	return n, err
}

type reader struct {
	Summary
	visit   func(store.Change) error
	lines   *bufio.Scanner
	number  int
	sum     hash.Hash
	section section
	ids     credentialIDs

	batch        store.Change
	items, bytes int
}

func (r *reader) read(from io.Reader) error {
	zip, err := gzip.NewReader(bufio.NewReaderSize(from, 64<<10))
	if errors.Is(err, io.EOF) {
		return invalid("it is empty")
	} else if err != nil {
		return invalid("it is not gzip data; give the file exactly as it was saved")
	}
	r.lines = bufio.NewScanner(zip)
	r.lines.Buffer(make([]byte, 64<<10), maxLine)
	r.lines.Split(wholeLines)
	if err := r.readHeader(); err != nil {
		return err
	}
	for {
		l, err := r.readLine()
		if err != nil {
			return err
		}
		if l.End != nil {
			return r.finish(l.End)
		}
		r.sum.Write(r.lines.Bytes())
		r.add(l)
	}
}

// wholeLines splits text into lines with their ends, so that every byte is summed.
func wholeLines(data []byte, atEOF bool) (int, []byte, error) {
	if n := bytes.IndexByte(data, '\n') + 1; n > 0 {
		return n, data[:n], nil
	}
	if atEOF && len(data) > 0 {
		return 0, nil, io.ErrUnexpectedEOF
	}
	return 0, nil, nil
}

func (r *reader) scan() error {
	if r.number++; r.lines.Scan() {
		return nil
	}
	if err := r.lines.Err(); err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
		return invalid("it is damaged at or before line %d", r.number)
	}
	return invalid("it is cut short at line %d", r.number)
}

func (r *reader) readHeader() error {
	if err := r.scan(); err != nil {
		return err
	}
	// The version first, as a newer header may have any shape.
	var only struct {
		Version int `json:"mintmark_backup"`
	}
	if json.Unmarshal(r.lines.Bytes(), &only) != nil || only.Version < 1 {
		return invalid("it does not start with the header of a Mintmark backup")
	}
	if only.Version > version {
		return invalid("it has format version %d, and this Mintmark reads up to %d; upgrade it", only.Version, version)
	}
	var first firstLine
	if json.Unmarshal(r.lines.Bytes(), &first, json.RejectUnknownMembers(true)) != nil {
		return invalid("its header is damaged")
	}
	r.Header = first.Header
	r.sum.Write(r.lines.Bytes())
	return nil
}

// readLine returns the next line, having flushed a batch that it cannot join.
func (r *reader) readLine() (*line, error) {
	if err := r.scan(); err != nil {
		return nil, err
	}
	l := new(line)
	err := json.Unmarshal(r.lines.Bytes(), l, json.RejectUnknownMembers(true))
	s, single := l.section()
	if err != nil || !single {
		return nil, invalid("line %d is damaged", r.number)
	}
	if !s.follows(r.section) {
		return nil, invalid("line %d is out of order", r.number)
	}
	if err := l.check(); err != nil {
		return nil, invalid("line %d: %v", r.number, err)
	}
	if s != r.section || r.items == batchItems || r.bytes >= batchBytes {
		err = r.flush()
	}
	r.section = s
	return l, err
}

func (r *reader) add(l *line) {
	r.items, r.bytes = r.items+1, r.bytes+len(r.lines.Bytes())
	var serial uint64
	switch b := &r.batch; r.section {
	case revocations:
		b.Entries, serial = append(b.Entries, *l.Revocation), max(l.Revocation.ID, l.Revocation.Serial)
		if l.Revocation.IsChange() {
			r.Latest.Format = store.ChangeFormat
		}
	case ring:
		b.Ring, r.Ring = l.Ring, *l.Ring
		for _, k := range l.Ring.Keys {
			serial = max(serial, k.Serial)
		}
	case credentials:
		b.Credentials, serial = append(b.Credentials, *l.Credential), l.Credential.Serial
		r.ids.add(l.Credential)
		if !l.Credential.Ceiling.IsZero() { // it may be newer than the backup's entries
			r.Latest.Format = store.ChangeFormat
		}
	case records:
		b.Records, serial = append(b.Records, *l.Record), max(l.Record.ID, l.Record.Revision)
		r.Latest.Expiry = max(r.Latest.Expiry, l.Record.Expires)
		if l.Record.CreatedBy == "" {
			r.creators[l.Record.ID] = unique.Make("")
		}
		if l.Usage != nil {
			if b.Usage == nil {
				b.Usage = map[uint64]store.Usage{}
			}
			b.Usage[l.Record.ID] = *l.Usage
		}
	default:
		b.History, serial = append(b.History, unpackEvent(*l.Event)), l.Event.ID
		r.noteRename(l.Event)
		r.noteCarried(l.Event)
	}
	r.Latest.Serial = max(r.Latest.Serial, serial)
}

func (r *reader) noteRename(e *store.AuditEvent) {
	if e.Action != "token.change" || r.Latest.BackupVersion > 1 {
		return
	}
	if r.Revisions == nil {
		r.Revisions = map[uint64]uint64{}
	}
	id, _ := strconv.ParseUint(e.Target, 10, 64)
	r.Revisions[id] = max(r.Revisions[id], e.ID)
}

func (r *reader) flush() error {
	if r.items == 0 {
		return nil
	}
	batch := r.batch
	if err := checkStorable(batch, r.Latest); err != nil {
		return invalid("in lines %d to %d: %v", r.number-r.items, r.number-1, err)
	}
	Count(&r.Counts, &batch)
	r.batch, r.items, r.bytes = store.Change{}, 0, 0
	return r.visit(batch)
}

func (r *reader) finish(e *end) error {
	switch {
	case e.Counts != r.Counts:
		return invalid("it should hold (%s), but holds (%s)", e.Counts, r.Counts)
	case e.SHA256 != hex.EncodeToString(r.sum.Sum(nil)):
		return invalid("its checksum does not match")
	case r.lines.Scan() || r.lines.Err() != nil:
		return invalid("its last bytes are damaged, or something follows them")
	}
	return nil
}
