package bolt

import (
	"errors"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

func TestAChangedRecordIsNotReadAheadOfTheHead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, errOpen := Open(filepath.Join(t.TempDir(), "db"), time.Now)
		c, err := codec.Prepare(store.Change{Records: []store.Record{{ID: 1, Revision: 2}}, Announce: true})
		if err := errors.Join(errOpen, err); err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		visible := make(chan struct{})
		go func() {
			_ = s.update(t.Context(), 1, func(tx *txn) {
				s.apply(tx, c)
				tx.OnCommit(func() {
					close(visible)
					time.Sleep(time.Second) // as a slow sync would
				})
			})
		}()
		<-visible
		r, errRecord := s.Record(t.Context(), 1)
		if head, err := s.Head(t.Context()); errors.Join(errRecord, err) != nil || r.Revision != 2 || head.Position == 0 {
			t.Errorf("read the revision %d and then the head %v: %v, %v", r.Revision, head, errRecord, err)
		}
	})
}
