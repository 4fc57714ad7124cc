package bolt

import (
	"bytes"
	"reflect"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func raise(t *testing.T, s *Store, floor store.Latest) store.Latest {
	t.Helper()
	latest, _, err := s.Raise(t.Context(), floor)
	ok(t, err)
	return latest
}

func TestOnlyASweepSavesAnIdleStore(t *testing.T) {
	path := tempPath(t)
	s := open(t, path, time.Now)
	before := read(t, path)
	raise(t, s, store.Latest{Serial: 5, Passed: 5})
	_, err := s.Reserve(t.Context(), store.Latest{}, store.Reservation{Token: &revocation.Token{Store: "s", Expires: 1}})
	if ok(t, err); !bytes.Equal(read(t, path), before) {
		t.Fatal("Raise or Reserve wrote to the file")
	}
	for passed := int64(6); passed < 8; passed++ {
		raise(t, s, store.Latest{Passed: passed})
		ok(t, s.Sweep(t.Context(), time.Unix(passed, 0)))
		if got := raise(t, open(t, write(t, read(t, path)), time.Now), store.Latest{}); got.Passed != passed || len(s.reserved) > 0 {
			t.Fatalf("the file has %+v, and memory holds %v", got, s.reserved)
		}
	}
}

func TestCutoffFindsAnExpiryThatIsNotSavedYet(t *testing.T) {
	s := open(t, tempPath(t), time.Now)
	_, err := s.Reserve(t.Context(), store.Latest{}, store.Reservation{Token: &revocation.Token{Store: "s", Expires: 9}})
	ok(t, err)
	_, err = s.Commit(t.Context(), store.Change{Cutoff: &revocation.Entry{Kind: revocation.KindCutoff, Store: "s"}})
	ok(t, err)
	ok(t, s.view(t.Context(), func(tx *txn) {
		if e, _ := tx.entry("cs"); e.Lapse != 9+revocation.Linger {
			t.Errorf("got %+v", e)
		}
	}))
}

func TestFirstReleaseWritesInBetween(t *testing.T) {
	path := tempPath(t)
	s := open(t, path, time.Now)
	raise(t, s, store.Latest{Serial: 1, Expiry: 10, Stray: 2, Lost: 1, MaxTTL: 3, Passed: 4})
	ok(t, s.Close())

	db, err := bbolt.Open(path, 0o600, nil)
	ok(t, err)
	ok(t, db.Update(func(tx *bbolt.Tx) error {
		return tx.Bucket([]byte(bucketMeta)).Put([]byte(keyLatest), []byte(`{"serial":"2","expiry":10}`))
	}))
	ok(t, db.Close())

	want := store.Latest{Serial: 2, Expiry: 10, SubjectExpiry: 10, Stray: 10, Lost: 1, MaxTTL: 3, Passed: 4}
	for range 2 {
		s = open(t, path, time.Now)
		if got := raise(t, s, store.Latest{}); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		want = raise(t, s, store.Latest{Expiry: 20})
		ok(t, s.Close())
	}
}
