package store

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/revocation"
)

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestParseCursor(t *testing.T) {
	for text, want := range map[string]Cursor{"": {}, "0-0": {}, "9007199254740991-4294967295": {1<<53 - 1, 1<<32 - 1}} {
		got, err := ParseCursor(text)
		equal(t, got, want)
		equal(t, err, nil)
	}
	for _, text := range []string{"1", "-1", "1-", "1-2-3", "9007199254740992-0", "1-4294967296"} {
		if _, err := ParseCursor(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestLatest(t *testing.T) {
	a := Latest{Serial: 2, Expiry: 1, Keys: map[string]int64{"a": 5, "b": 1}}
	equal(t, a.Join(Latest{Serial: 1, Expiry: 3, Keys: map[string]int64{"a": 1, "b": 2}}), Latest{Serial: 2, Expiry: 3, Keys: map[string]int64{"a": 5, "b": 2}})
	equal(t, a.Prune(time.Unix(4+revocation.Linger, 0)).Keys, map[string]int64{"a": 5})
	equal(t, a.Keys, map[string]int64{"a": 5, "b": 1})
}

func TestUsage(t *testing.T) {
	of := func(accepted, refused, lastUsed int64, days []Day, derived int64) Usage {
		return Usage{Accepted: accepted, Refused: refused, LastUsed: lastUsed, Days: days, Derived: derived}
	}
	a, b := of(3, 1, 9, []Day{{1, 1, 0}, {2, 2, 1}}, 5), of(4, 0, 8, []Day{{2, 1, 0}, {99, 3, 0}}, 6)
	equal(t, a.AddAt(b, 98*daySeconds), of(7, 1, 9, []Day{{1, 1, 0}, {2, 3, 1}, {99, 3, 0}}, 11))
	equal(t, a.AddAt(b, 98*daySeconds-1), of(7, 1, 9, []Day{{1, 1, 0}, {2, 3, 1}, {97, 3, 0}}, 11))
	equal(t, a.Add(b), a.AddAt(b, 99*daySeconds))
	equal(t, a.Join(b), a.JoinAt(b, 0))
	equal(t, a.JoinAt(b, 0), of(4, 1, 9, []Day{{1, 1, 0}, {2, 2, 1}, {99, 3, 0}}, 6))
	equal(t, [][]Day{a.Days, b.Days}, [][]Day{{{1, 1, 0}, {2, 2, 1}}, {{2, 1, 0}, {99, 3, 0}}})
}

func TestUsageOutlastsAWrongClock(t *testing.T) {
	for _, wrong := range []int64{365, -365} {
		var u Usage
		var want []Day
		for day := int64(1000); day < 1080; day++ {
			clock := day
			if day >= 1040 && day < 1045 {
				clock += wrong
			} else {
				want = append(want, Day{day, 1, 0})
			}
			u = u.AddAt(Usage{Accepted: 1, LastUsed: clock * daySeconds, Days: []Day{{clock, 1, 0}}}, clock*daySeconds)
			for _, d := range want {
				if d.Day > day-UsageDays && !slices.Contains(u.Days, d) {
					t.Fatalf("with a clock %d days off, day %d pushed out day %d", wrong, day, d.Day)
				}
			}
		}
		equal(t, u, Usage{Accepted: 80, LastUsed: 1079 * daySeconds, Days: want[len(want)-UsageDays:]})
	}
}

func TestPurge(t *testing.T) {
	equal(t, (&Record{Created: 10, Expires: 70}).Purge(), 130)
	equal(t, (&Record{Expires: 1e9}).Purge(), 1e9+30*86400)
}

func TestVerifierLife(t *testing.T) {
	for _, c := range []struct {
		verifier          Verifier
		silence           time.Duration
		serves, forgotten bool
	}{
		{Verifier{MaxStaleness: 60}, 74 * time.Second, true, false},
		{Verifier{MaxStaleness: 60}, 75 * time.Second, false, false},
		{Verifier{MaxStaleness: 60}, time.Hour, false, true},
		{Verifier{}, time.Hour, true, false},
		{Verifier{Left: true}, 0, false, false},
	} {
		now := c.verifier.Heard.Add(c.silence)
		equal(t, [2]bool{c.verifier.MayServe(now), c.verifier.Forgotten(now)}, [2]bool{c.serves, c.forgotten})
	}
}
