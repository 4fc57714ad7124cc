package bolt

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A specimen is a small file with branch, leaf, overflow, inline and free pages.
type specimen struct {
	data     []byte
	pageSize int
	entries  map[revocation.Entry]bool
}

func newSpecimen(t *testing.T) specimen {
	path := tempPath(t)
	s := open(t, path, time.Now)
	p := specimen{pageSize: s.pageSize, entries: map[revocation.Entry]bool{}}
	c := store.Change{Ring: &store.Ring{Revision: strings.Repeat("r", s.pageSize)}, Credentials: []store.Credential{{ID: "c"}}}
	for id := uint64(1); id <= 130; id++ {
		e := revocation.Entry{Kind: revocation.KindToken, ID: id, Lapse: 1<<40 + 2}
		c.Entries, p.entries[e] = append(c.Entries, e), true
		if id%4 == 0 {
			c.Records, c.Audit = append(c.Records, store.Record{ID: id}), &store.AuditEvent{ID: id}
		}
		if id >= 129 { // the last commit holds one revocation
			_, err := s.Commit(t.Context(), c)
			ok(t, err)
			c = store.Change{}
		}
	}
	ok(t, s.view(t.Context(), func(tx *txn) { p.data = read(t, path)[:tx.Size()] }))
	return p
}

// each calls try with each way to damage each page.
func (p specimen) each(try func(what string, data []byte)) {
	random := rand.NewChaCha8([32]byte{})
	for at := 0; at < len(p.data); at += p.pageSize {
		harms := map[string]func(page []byte){
			"zeroed":                   func(page []byte) { clear(page) },
			"zeroed but for its start": func(page []byte) { clear(page[512:]) },
			"garbled":                  func(page []byte) { _, _ = random.Read(page) },
			"garbled but for its head": func(page []byte) { _, _ = random.Read(page[pageHeader:]) },
			"with one bit changed":     func(page []byte) { page[max(len(bytes.TrimRight(page, "\x00"))-1, 0)] ^= 1 },
		}
		for _, name := range slices.Sorted(maps.Keys(harms)) {
			data := bytes.Clone(p.data)
			harms[name](data[at:][:p.pageSize])
			try(fmt.Sprintf("page %d %s", at/p.pageSize, name), data)
		}
		try(fmt.Sprintf("cut at page %d", at/p.pageSize), p.data[:at])
	}
	try("cut within a page", p.data[:100])
	try("zeroed", make([]byte, len(p.data)))
}

// use makes each kind of call, starting with the given one. Each must work, or
// say what to do.
func (p specimen) use(t *testing.T, what string, s *Store, first int) {
	t.Helper()
	ctx := t.Context()
	calls := []func() error{
		func() error {
			missing := maps.Clone(p.entries)
			err := s.Entries(ctx, func(batch []revocation.Entry) error {
				for _, e := range batch {
					delete(missing, e)
				}
				return nil
			})
			if err == nil && len(missing) > 0 {
				t.Errorf("%s: %d revocations are silently gone", what, len(missing))
			}
			return err
		},
		func() error {
			_, err := s.Commit(ctx, store.Change{Cutoff: &revocation.Entry{Kind: revocation.KindCutoff, Store: "s"}, Records: []store.Record{{ID: 999}}})
			return err
		},
		func() error { _, err := s.Records(ctx, store.IndexOf("", ""), 0, 99); return err },
		func() error { return s.Sweep(ctx, time.Now()) },
		func() error { _, err := s.Ring(ctx); return err },
		func() error { _, err := s.Count(ctx, usage.Report{Stream: "s", Sequence: 1}); return err },
	}
	for i := range calls {
		if err := calls[(first+i)%len(calls)](); err != nil {
			explains(t, what, err, s.path)
		}
	}
	if err := s.Close(); err != nil {
		explains(t, what, err, s.path)
	}
}

func explains(t *testing.T, what string, err error, path string) {
	t.Helper()
	if !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), "mintmark restore") {
		t.Errorf("%s: got %v", what, err)
	}
}

// openQuick opens a store that never waits for the disk.
func openQuick(path string) (*Store, error) {
	s, err := Open(path, time.Now)
	if err == nil {
		s.db.NoSync, s.db.NoGrowSync = true, true
	}
	return s, err
}

func TestDamagedBeforeOpening(t *testing.T) {
	t.Parallel()
	p, path := newSpecimen(t), write(t, nil)
	p.each(func(what string, data []byte) {
		ok(t, os.WriteFile(path, data, 0o600))
		s, err := openQuick(path)
		if err == nil {
			p.use(t, what, s, 0)
		} else if explains(t, what, err, path); !bytes.Equal(read(t, path), data) {
			t.Errorf("%s: the file was written to", what)
		}
	})
}

func TestDamagedWhileOpen(t *testing.T) {
	t.Parallel()
	p, path := newSpecimen(t), write(t, nil)
	p.each(func(what string, data []byte) {
		for first := range 4 {
			// Opening the same path again also shows that its lock was let go.
			ok(t, os.WriteFile(path, p.data, 0o600))
			s, err := openQuick(path)
			ok(t, err)
			ok(t, os.WriteFile(path, data, 0o600))
			p.use(t, what, s, first)
		}
	})
}

func TestZeroedInlineBucket(t *testing.T) {
	path := tempPath(t)
	s := open(t, path, time.Now)
	// bbolt looks for the last item of a zeroed bucket a megabyte further on, so that must exist.
	data := append(read(t, path), make([]byte, 2<<20)...)
	ok(t, errors.Join(s.Close(), os.WriteFile(path, data, 0o600)))
	s = open(t, path, time.Now)
	clear(data[bytes.Index(data, []byte(bucketLog))+len(bucketLog):][:bucketHeader+pageHeader])
	ok(t, os.WriteFile(path, data, 0o600))
	_, err := s.Commit(t.Context(), store.Change{})
	explains(t, "a commit", err, path)
}

func TestDamagedAndFull(t *testing.T) {
	p, path := newSpecimen(t), write(t, nil)
	ok(t, os.WriteFile(path, p.data, 0o600))
	s := open(t, path, time.Now)
	// The commit does not touch this page, but bbolt's recovery from its failure would.
	ok(t, s.view(t.Context(), func(tx *txn) { clear(p.data[int(tx.bucket(bucketRecords).Root())*p.pageSize:][:p.pageSize]) }))
	ok(t, os.WriteFile(path, p.data, 0o600))
	s.db.MaxSize = len(p.data)
	_, err := s.Commit(t.Context(), store.Change{Ring: &store.Ring{Revision: strings.Repeat("x", 1<<20)}})
	explains(t, "the commit", err, path)
	_, _, err = s.Raise(t.Context(), store.Latest{})
	explains(t, "a later call", err, path)
}
