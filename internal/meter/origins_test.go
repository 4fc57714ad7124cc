package meter

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"
	"weak"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

func collected(l *Ledger, now time.Time, all bool) (counts []usage.Count) {
	l.collect(now, all, func(c usage.Count) { counts = append(counts, c) })
	return counts
}

func TestAFloodOfOriginsHidesNoRealOne(t *testing.T) {
	l, now, flooded, quiet := NewLedger(), time.Unix(2e9, 0), &Account{ID: 1}, &Account{ID: 2}
	refuse := func(a *Account, origin string) { l.Refuse(a, usage.OriginNotAllowed, origin, now) }
	for range 3 {
		refuse(flooded, "https://before.example")
		refuse(quiet, "https://quiet.example")
	}
	for n := range 200_000 {
		if refuse(flooded, fmt.Sprintf("https://%d.example", n)); n >= 100_000 && n%200 == 0 {
			refuse(flooded, "https://during.example")
		}
	}
	for _, c := range collected(l, now, true) {
		want := []usage.Origin{{Origin: "https://quiet.example", Count: 3}}
		if c.ID == flooded.ID {
			want = []usage.Origin{{Origin: "https://during.example", Count: 500}, {Origin: "https://before.example", Count: 3}}
		}
		if len(c.RefusedOrigins) > usage.MaxOrigins || !slices.Equal(c.RefusedOrigins[:len(want)], want) || c.RefusedBy[usage.OriginNotAllowed] != c.Refused {
			t.Errorf("got %+v, want %v first", c, want)
		}
	}
	if again := collected(l, now, true); again != nil {
		t.Errorf("counted again: %+v", again)
	}
}

func TestReportsOfAFloodAreBounded(t *testing.T) {
	l, now := NewLedger(), time.Unix(2e9, 0)
	for n := range uint64(30_000) {
		a := &Account{ID: 1<<53 - 1 - n%1000}
		l.Refuse(a, usage.OriginNotAllowed, fmt.Sprint(n, strings.Repeat(`"`, usage.MaxOriginSize-5)), now)
		l.Refuse(a, usage.Codes()[n/1000%uint64(len(usage.Codes()))], "", now)
	}
	r := &Reporter{ledger: l, stream: "s", now: func() time.Time { return now }}
	r.cut(true)
	origins, refused := 0, int64(0)
	for _, report := range r.queue {
		if text, err := json.Marshal(report); err != nil || len(text) > 64<<10 || report.Validate() != nil {
			t.Fatalf("a report of %d bytes: %v, %v", len(text), err, report.Validate())
		}
		for _, c := range report.Counts {
			origins, refused = origins+len(c.RefusedOrigins), refused+c.Refused
		}
	}
	if origins != originLists*usage.MaxOrigins || refused != 60_000 {
		t.Errorf("%d origins and %d refusals", origins, refused)
	}
}

func TestWeightsCoverRefusals(t *testing.T) {
	c := usage.Count{ID: 1<<53 - 1, Day: 99999, Accepted: 1 << 40, Refused: 1 << 40, LastUsed: 9e9, Since: 9e9}
	c.RefusedBy, c.RefusedOrigins = map[string]int64{usage.OriginNotAllowed: 1 << 40}, []usage.Origin{{Origin: `"\`, Count: 1 << 40}}
	if text, err := json.Marshal(c); err != nil || len(text)+1 > weigh(c) {
		t.Errorf("a count of %d bytes weighs %d: %v", len(text)+1, weigh(c), err)
	}
}

func TestOriginsGoWithTheirRefusals(t *testing.T) {
	l, now := NewLedger(), time.Unix(2e9, 0)
	l.Refuse(&Account{ID: 1, Limit: 1}, usage.OriginNotAllowed, "urgent", now)
	l.Refuse(&Account{ID: 2}, usage.OriginNotAllowed, "later", now)
	for _, origin := range []string{"urgent", "later"} {
		got := collected(l, now, origin == "later")
		if len(got) != 1 || got[0].Refused != 1 || !slices.Equal(got[0].RefusedOrigins, []usage.Origin{{Origin: origin, Count: 1}}) {
			t.Errorf("got %+v, want one refusal of %s", got, origin)
		}
	}
}

func TestARefusalKeepsNoMemoryOfItsRequest(t *testing.T) {
	l, request := NewLedger(), "https://shop.example"+strings.Repeat(" ", 1<<20)
	held := weak.Make(unsafe.StringData(request))
	l.Refuse(&Account{ID: 1}, usage.OriginNotAllowed, request[:20], time.Now())
	if runtime.GC(); held.Value() != nil {
		t.Error("the request is still in memory")
	}
	runtime.KeepAlive(l)
}
