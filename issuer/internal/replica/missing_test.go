package replica

import (
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func token(id uint64, from int64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindToken, ID: id, From: from, Lapse: 1 << 31}
}

func cutoff(storeID string, id uint64, lapse int64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindCutoff, Store: storeID, ID: id, Lapse: lapse}
}

func setOf(entries ...revocation.Entry) *revocation.Set {
	set, _ := new(revocation.Set).Merge(entries...)
	return set
}

func wantEntries(t *testing.T, got []revocation.Entry, want ...revocation.Entry) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOnlyWhatSaysMoreIsMissing(t *testing.T) {
	same, lost, sooner, later := token(1, 0), token(2, 0), token(3, 0), token(4, 900)
	stored := setOf(same, token(3, 900), token(4, 0), token(5, 0))
	wantEntries(t, slices.Concat(slices.Collect(missingEntries(setOf(same, lost, sooner, later), stored))...), lost, sooner)
}

func TestOnlyNewAndShortCutoffsAreExtended(t *testing.T) {
	set := setOf(cutoff("old", 10, 100), cutoff("short", 30, 100), cutoff("long", 31, 5001), revocation.Entry{Kind: revocation.KindToken, ID: 32, Lapse: 100})
	wantEntries(t, extended(cutoffsOf(set), 20, 5000), cutoff("short", 30, 5000))
}

func TestCompareVerifiers(t *testing.T) {
	now := time.Unix(1e9, 0)
	heard := func(ago time.Duration) store.Verifier {
		return store.Verifier{ID: "edge", Run: "1", MaxStaleness: 60, Heard: now.Add(-ago), Cursor: store.Cursor{Position: 7}}
	}
	left := func(run string) []store.Verifier {
		v := heard(time.Minute)
		v.Left, v.Run = true, run
		return []store.Verifier{v}
	}
	type counts struct{ absent, outdated, gone int }
	for name, c := range map[string]struct {
		ours   store.Verifier
		stored []store.Verifier
		want   counts
	}{
		"both list it":                 {heard(0), []store.Verifier{heard(time.Second)}, counts{}},
		"the store lost it":            {heard(0), nil, counts{absent: 1}},
		"the store let it go":          {heard(time.Hour), nil, counts{gone: 1}},
		"the store went back in time":  {heard(0), []store.Verifier{heard(time.Hour)}, counts{outdated: 1}},
		"it signed off at another":     {heard(0), left("1"), counts{}},
		"only its last run signed off": {heard(0), left("0"), counts{outdated: 1}},
	} {
		m := compareVerifiers([]store.Verifier{c.ours}, c.stored, now, false)
		if got := (counts{len(m.absent), len(m.outdated), len(m.gone)}); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
		for _, v := range slices.Concat(m.absent, m.outdated) {
			if v.Cursor != (store.Cursor{}) {
				t.Errorf("%s: a cursor into a lost log would be written back", name)
			}
		}
	}
}
