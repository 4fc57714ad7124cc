package backupfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// A Writer writes a backup. Its first error sticks.
type Writer struct {
	out     *bufio.Writer
	zip     *gzip.Writer
	sum     hash.Hash
	text    bytes.Buffer
	version int64
	section section
	counts  api.Counts
	err     error

	// In version 1, these wait for the audit events that carry them.
	ids      credentialIDs
	mints    []mint
	lastUsed map[string]int64
}

// NewWriter starts a backup, which no reader accepts until [Writer.Finish].
func NewWriter(to io.Writer, h Header) *Writer {
	w := &Writer{out: bufio.NewWriterSize(to, 32<<10), sum: sha256.New(), version: max(h.Latest.BackupVersion, 1), ids: credentialIDs{}}
	if w.version == 1 {
		w.lastUsed, h.LastUsed = h.LastUsed, nil
	}
	w.zip, _ = gzip.NewWriterLevel(w.out, gzip.BestSpeed) // fails only for an unknown level
	encode(w, &firstLine{w.version, h})
	return w
}

// Write adds a batch. Batches must come in the format's order, and records and events
// newest first.
func (w *Writer) Write(batch store.Change) error {
	for n := range batch.Entries {
		w.put(&line{Revocation: &batch.Entries[n]})
	}
	if batch.Ring != nil {
		w.put(&line{Ring: batch.Ring})
	}
	for n := range batch.Credentials {
		w.ids.add(&batch.Credentials[n])
		w.put(&line{Credential: &batch.Credentials[n]})
	}
	for _, r := range batch.Records {
		u := batch.Usage[r.ID]
		if w.version == 1 { // its readers refuse a member that they do not know
			w.noteMint(&r)
			r.Revision, r.Changed, r.CreatedBy, r.Attempt, r.Grace, u = 0, nil, "", store.Attempt{}, 0, u.Brief()
		}
		l := line{Record: &r}
		if !u.Empty() {
			l.Usage = &u
		}
		w.put(&l)
	}
	for n := range batch.History {
		w.putEvent(batch.History[n])
	}
	Count(&w.counts, &batch)
	return w.err
}

// Finish ends the backup with its counts and checksum.
func (w *Writer) Finish() error {
	w.putStandIns(0)
	if w.put(&line{End: &end{w.counts, hex.EncodeToString(w.sum.Sum(nil))}}); w.err != nil {
		return w.err
	}
	if err := w.zip.Close(); err != nil {
		return err
	}
	return w.out.Flush()
}

func (w *Writer) put(l *line) {
	s, _ := l.section()
	if w.err == nil && !s.follows(w.section) {
		w.err = errors.New("backup: the items are out of order")
	}
	w.section = s
	encode(w, l)
}

func encode[T firstLine | line](w *Writer, l *T) {
	if w.err != nil {
		return
	}
	w.text.Reset()
	if w.err = json.MarshalWrite(&w.text, l, json.Deterministic(true)); w.err != nil {
		return
	}
	if w.text.WriteByte('\n'); w.text.Len() > maxLine {
		w.err = errors.New("backup: an item is too large")
		return
	}
	w.sum.Write(w.text.Bytes())
	_, w.err = w.zip.Write(w.text.Bytes())
}
