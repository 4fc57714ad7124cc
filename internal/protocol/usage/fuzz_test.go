package usage_test

import (
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/store/redis"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// FuzzReport holds both stores to one result for any report that is valid.
func FuzzReport(f *testing.F) {
	check := func(t testing.TB, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	embedded, err := bolt.Open(filepath.Join(f.TempDir(), "mintmark.db"), time.Now)
	check(f, err)
	shared, err := redis.Open(redis.Options{URL: testenv.StartRedis(f).URL(), Timeout: 10 * time.Second, Log: slog.New(slog.DiscardHandler)})
	check(f, err)
	stores := []store.Store{embedded, shared}
	for _, s := range stores {
		f.Cleanup(func() { check(f, s.Close()) })
		_, err := s.Commit(f.Context(), store.Change{Records: []store.Record{{ID: 1, Expires: 1 << 40}}})
		check(f, err)
	}

	f.Add(`{"stream":"s","seq":1,"counts":[{"id":"1","day":20000,"accepted":2,"refused":1,"last_used":1728000000}]}`)
	f.Add(`{"stream":"s","seq":2,"counts":[{"id":"1","day":3,"accepted":1099511627776,"hits":[{"t":5,"n":1}],"since":1},{"id":"9007199254740991","day":0}]}`)
	f.Add(`{"stream":"s","seq":3,"counts":[{"id":"1","refused_by":{"expired":2,"x":1},"refused_origins":[{"origin":"\u0000","count":1},{"origin":"null","count":2}]}]}`)
	var sequence uint64
	f.Fuzz(func(t *testing.T, text string) {
		var r usage.Report
		if json.Unmarshal([]byte(text), &r) != nil || r.Validate() != nil {
			return
		}
		sequence++ // or most reports would be repeats
		r.Sequence = sequence
		var totals []store.Usage
		for _, s := range stores {
			_, err := s.Count(t.Context(), r)
			check(t, err)
			total, err := s.Usage(t.Context(), 1)
			check(t, err)
			totals = append(totals, total...)
		}
		if a, b := totals[0], totals[1]; min(a.Accepted, a.Refused) < 0 || a.Accepted != b.Accepted || a.Refused != b.Refused || !slices.Equal(a.Days, b.Days) ||
			!maps.Equal(a.RefusedBy, b.RefusedBy) || !slices.Equal(a.RefusedOrigins, b.RefusedOrigins) {
			t.Errorf("the embedded store has %+v, and Redis %+v", a, b)
		}
	})
}
