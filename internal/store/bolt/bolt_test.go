package bolt

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func TestOpeningWritesNothing(t *testing.T) {
	path := write(t, read(t, fixture))
	s := open(t, path, time.Now)
	_, _, err := s.Raise(t.Context(), store.Latest{Serial: 1})
	ok(t, errors.Join(err, s.Close()))
	if !bytes.Equal(read(t, path), read(t, fixture)) {
		t.Fatal("the file changed")
	}
}

func TestRefusedFiles(t *testing.T) {
	edited := func(edit func(*txn)) []byte {
		path := write(t, read(t, fixture))
		s := open(t, path, time.Now)
		ok(t, s.db.Update(func(tx *bbolt.Tx) error { edit(&txn{Tx: tx, file: s.file}); return nil }))
		ok(t, s.db.Close())
		return read(t, path)
	}
	for want, data := range map[string][]byte{
		store.ErrFormat.Error(): edited(func(t *txn) { t.put(bucketMeta, []byte(keyFormat), []byte("3")) }),
		"but not a Mintmark":    edited(func(t *txn) { t.delete(bucketMeta, []byte(keyFormat)) }),
		"cut short":             read(t, fixture)[:4*4096],
		"damaged":               bytes.Repeat([]byte("text\n"), 9000),
	} {
		path := write(t, data)
		if _, err := Open(path, time.Now); err == nil || !strings.Contains(err.Error(), want) || !bytes.Equal(read(t, path), data) {
			t.Errorf("got %v, want %q and an unchanged file", err, want)
		}
	}
}

func TestCrash(t *testing.T) {
	ctx, path, now := t.Context(), tempPath(t), time.Unix(1_700_000_000, 0)
	s := open(t, path, func() time.Time { return now })
	for range 10 {
		serial, err := s.Reserve(ctx, store.Latest{}, store.Reservation{})
		ok(t, err)
		_, err = s.Commit(ctx, store.Change{})
		ok(t, errors.Join(err, s.Ack(ctx, store.Verifier{ID: "v"})))

		for _, downtime := range []time.Duration{0, time.Hour} {
			revived := open(t, write(t, read(t, path)), func() time.Time { return now.Add(downtime) })
			latest, _, _ := revived.Raise(ctx, store.Latest{})
			verifiers, _, _ := revived.Verifiers(ctx)
			if late := verifiers[0].Heard.Sub(now); latest.Serial != serial || late < 0 || late > min(downtime, heardLag) {
				t.Fatalf("serial %d of %d, heard %v late", latest.Serial, serial, late)
			}
		}
		now = now.Add(11 * time.Second)
	}
}

func TestFullDisk(t *testing.T) {
	ctx, now := t.Context(), time.Now()
	s := open(t, tempPath(t), func() time.Time { return now })
	ok(t, s.Ack(ctx, store.Verifier{ID: "v"}))
	now = now.Add(time.Minute)
	big := strings.Repeat("x", 1<<20)
	change := store.Change{Ring: &store.Ring{Revision: big}, IfRing: new(""), Audit: &store.AuditEvent{ID: 1}}

	s.db.MaxSize = 1 << 19
	_, err := s.Commit(ctx, change)
	if head, _ := s.Head(ctx); err == nil || head != (store.Cursor{}) {
		t.Fatalf("got %v, and the head %v", err, head)
	}
	ok(t, s.Ack(ctx, store.Verifier{ID: "v", Name: big}))
	for range 2 {
		if s.Ack(ctx, store.Verifier{ID: "new", Name: big}) == nil {
			t.Fatal("a new verifier was acknowledged and not stored")
		}
	}
	_, err = s.Count(ctx, usage.Report{Stream: "s", Sequence: 1})
	ok(t, err)

	s.db.MaxSize = 0
	cursor, err := s.Commit(ctx, change)
	if err != nil || cursor.Position == 0 {
		t.Fatalf("got %v, %v", cursor, err)
	}
}

func TestAuditLength(t *testing.T) {
	s := open(t, tempPath(t), time.Now)
	now := time.Now()
	_, err := s.Commit(t.Context(), store.Change{History: []store.AuditEvent{{ID: 1, Time: now}, {ID: 2, Time: now}, {ID: 2, Time: now}}})
	ok(t, err)
	// The count stands in for the other events.
	ok(t, s.update(t.Context(), 1, func(t *txn) { t.resize(bucketAudit, store.AuditLength-1) }))
	ok(t, s.Sweep(t.Context(), now))
	if events, err := s.Audit(t.Context(), "", 0, 9); err != nil || len(events) != 1 || events[0].ID != 2 {
		t.Fatal(events, err)
	}
}

func TestDamagedValueFailsItsTransaction(t *testing.T) {
	ctx, s := t.Context(), open(t, tempPath(t), time.Now)
	entry := revocation.Entry{Kind: revocation.KindToken, ID: 1, Lapse: 1}
	ok(t, s.update(ctx, 1, func(t *txn) {
		for _, bucket := range []string{bucketRecords, bucketAudit, bucketUsage, bucketCredentials} {
			t.put(bucket, idKey(1), []byte("junk"))
		}
		t.put(bucketRing, []byte(keyRing), []byte("junk"))
		t.put(bucketSet, []byte(entry.Slot()), []byte("junk"))
	}))
	errs := []error{s.Sweep(ctx, time.Now()), s.Entries(ctx, func([]revocation.Entry) error { return nil })}
	for _, c := range []store.Change{
		{Records: []store.Record{{ID: 1}}},
		{History: []store.AuditEvent{{ID: 1}}},
		{Usage: map[uint64]store.Usage{1: {}}},
		{Entries: []revocation.Entry{entry}},
		{IfAlive: &revocation.Token{ID: 1}},
		{IfRing: new("")},
	} {
		c.Announce = true
		_, err := s.Commit(ctx, c)
		errs = append(errs, err)
	}
	_, errRecord := s.Record(ctx, 1)
	_, errAudit := s.Audit(ctx, "", 0, 9)
	_, errUsage := s.Usage(ctx, 1)
	_, errRing := s.Ring(ctx)
	_, errCredentials := s.Credentials(ctx)
	for n, err := range append(errs, errRecord, errAudit, errUsage, errRing, errCredentials) {
		if err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("call %d: got %v", n, err)
		}
	}
	if head, _ := s.Head(ctx); head != (store.Cursor{}) {
		t.Errorf("a failed change was logged at %s", head)
	}
}
