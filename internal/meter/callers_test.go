package meter

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net/netip"
	"sort"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

const places = groups * groupSize

func address(n int) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(make([]byte, 0, 4), uint32(n))))
}

func TestWhoIsOneCaller(t *testing.T) {
	l, a, now := NewLedger(), &Account{ID: 1}, time.Unix(2e9, 0)
	for _, same := range [][]string{
		{"192.0.2.1", "::ffff:192.0.2.1"},
		{"192.0.2.2", "192.0.2.2"},
		{"2001:db8::1", "2001:db8::ffff:ffff:ffff:ffff", "2001:db8::2%eth0"},
		{"2001:db8:0:1::1", "2001:db8:0:1::"},
		{"64:ff9b::192.0.2.7", "64:ff9b::c000:207"},
		{"64:ff9b::192.0.2.8"},
		{"::1", "::"},
		{"0.0.0.0", "::ffff:0.0.0.0"},
		{"", "unknown"},
	} {
		for n, text := range same {
			ip, _ := netip.ParseAddr(text)
			if admitted := admitCaller(l, a, Caller{Limit: 1, IP: ip}, now) == 0; admitted != (n == 0) {
				t.Errorf("%q of %q: admitted is %t", text, same, admitted)
			}
		}
	}
	for _, subject := range []string{"ann", "Ann", "192.0.2.1"} {
		if admitCaller(l, a, Caller{Limit: 1, Subject: subject}, now) != 0 || admitCaller(l, a, Caller{1, subject, address(7)}, now) == 0 {
			t.Errorf("%q is not a caller of its own, at any address", subject)
		}
	}
	if admitCaller(l, &Account{ID: 2}, Caller{Limit: 1, Subject: "ann"}, now) != 0 {
		t.Error("a count went over to another token")
	}
}

func TestARefusalUsesUpNeitherLimit(t *testing.T) {
	l, a, start := NewLedger(), &Account{ID: 1, Limit: 3}, time.Unix(2e9, 0)
	const s = time.Second
	for _, c := range []struct {
		at      time.Duration
		subject string
		ok      bool
		want    Room
	}{
		{0, "ann", true, Room{2, 1, 60 * s, true}},
		{10 * s, "ann", true, Room{2, 0, 50 * s, true}},
		{20 * s, "ann", false, Room{2, 0, 40 * s, true}},
		{30 * s, "bob", true, Room{3, 0, 30 * s, false}},
		{40 * s, "bob", false, Room{3, 0, 20 * s, false}},
		{60 * s, "bob", true, Room{2, 0, 30 * s, true}}, // the token has room 20 s sooner
		{61 * s, "ann", false, Room{3, 0, 9 * s, false}},
		{70 * s, "ann", true, Room{3, 0, 20 * s, false}},
	} {
		caller, now := &Caller{Limit: 2, Subject: c.subject}, start.Add(c.at)
		full := l.Room(a, caller, now).Full()
		if room, ok := l.Admit(a, caller, now); ok != c.ok || full == ok || room != c.want || l.Room(a, caller, now) != room {
			t.Errorf("%s at %s: got %t with %+v, want %t with %+v", c.subject, c.at, ok, room, c.ok, c.want)
		}
	}
	l.collect(start, true, func(c usage.Count) {
		if c.Accepted != 5 || c.Refused != 3 {
			t.Errorf("counted %+v", c)
		}
	})
}

func TestABurstGetsExactlyBothLimits(t *testing.T) {
	l, a, now := NewLedger(), &Account{ID: 1, Limit: 350}, time.Unix(2e9, 0)
	var admitted [4]atomic.Int64
	var wg sync.WaitGroup
	for n := range 4 * len(admitted) {
		wg.Go(func() {
			for range 100 {
				if admitCaller(l, a, Caller{Limit: 100, IP: address(n / 4)}, now) == 0 {
					admitted[n/4].Add(1)
				}
			}
		})
	}
	wg.Wait()
	total := int64(0)
	for n := range admitted {
		got := admitted[n].Load()
		if total += got; got > 100 {
			t.Errorf("a caller got %d", got)
		}
	}
	if total != a.Limit {
		t.Errorf("the token got %d", total)
	}
}

// The limit changes on the way, and each verdict is held against the exact times.
func TestACallersMinuteIsRightToASecond(t *testing.T) {
	l := NewLedger()
	for seed := range uint64(40) {
		r, a, now := rand.New(rand.NewPCG(seed, 0)), &Account{ID: seed}, time.Unix(2e9, 0)
		var c Caller
		var admitted []time.Time
		within := func(d time.Duration) int64 {
			return int64(len(admitted) - sort.Search(len(admitted), func(i int) bool { return now.Sub(admitted[i]) < d }))
		}
		for n := range 4000 {
			if n%1000 == 0 {
				c.Limit = 1 + r.Int64N(1+int64(seed*seed)/4)
			}
			now = now.Add(time.Duration(r.ExpFloat64()*[]float64{50, 900, 20_000}[seed%3]) * time.Millisecond)
			wait := admitCaller(l, a, c, now)
			if wait > 0 && within(61*time.Second) < c.Limit {
				t.Fatalf("seed %d: refused under the limit", seed)
			}
			if wait > 0 && r.IntN(100) == 0 {
				if now = now.Add(wait); admitCaller(l, a, c, now.Add(-time.Millisecond)) == 0 {
					t.Fatalf("seed %d: told to wait too long", seed)
				} else if wait = admitCaller(l, a, c, now); wait > 0 {
					t.Fatalf("seed %d: refused after waiting as told", seed)
				}
			}
			if wait == 0 {
				if admitted = append(admitted, now); within(time.Minute) > c.Limit {
					t.Fatalf("seed %d: a minute holds %d, with a limit of %d", seed, within(time.Minute), c.Limit)
				}
			}
		}
	}
}

func TestMoreThanASecondHoldsStillCounts(t *testing.T) {
	l, a, start := NewLedger(), &Account{ID: 1}, time.Unix(2e9, 0)
	c := Caller{Limit: math.MaxUint16 + 100}
	burst := func(at time.Duration) (n int64) {
		for admitCaller(l, a, c, start.Add(at)) == 0 {
			n++
		}
		return n
	}
	if first, early, second := burst(0), burst(59*time.Second), burst(time.Minute); first != c.Limit || early != 0 || second != c.Limit {
		t.Errorf("bursts got %d, %d and %d", first, early, second)
	}
	c.Limit++
	if one, freed, rest := burst(90*time.Second), burst(2*time.Minute), burst(150*time.Second); one != 1 || freed != math.MaxUint16 || rest != 101 {
		t.Errorf("later bursts got %d, %d and %d", one, freed, rest)
	}
}

func TestAFloodFreesNoAbuserAndShutsNobodyOut(t *testing.T) {
	for name, c := range map[string]struct {
		limit, abuse     int64
		floodID          uint64
		floodLimit, each int64
		subjects         bool
	}{
		"addresses":                   {20, 21, 1, 20, 1, false},
		"subjects, with a limit of 1": {1, 2, 1, 1, 1, true},
		"refused in their turn":       {1, 3, 1, 1, 2, false},
		"busier, on another token":    {1, 2, 2, 100, 3, false},
		"at its limit, not refused":   {1, 1, 2, 100, 1, false},
		"not yet at its limit":        {5, 4, 2, 1, 1, false},
	} {
		t.Run(name, func(t *testing.T) {
			l, a, other, start := NewLedger(), &Account{ID: 1}, &Account{ID: c.floodID}, time.Unix(2e9, 0)
			abuser, regular := Caller{Limit: c.limit, Subject: "abuser"}, Caller{Limit: 50, Subject: "regular"}
			for range c.abuse {
				admitCaller(l, a, abuser, start)
			}
			const flood = 2 * places // every place changes hands
			now := start
			for n := range flood {
				now = start.Add(50 * time.Second / flood * time.Duration(n))
				newcomer := Caller{Limit: c.floodLimit, IP: address(n)}
				if c.subjects {
					newcomer.Subject = strconv.Itoa(n)
				}
				if admitCaller(l, other, newcomer, now) != 0 || n%(flood/40) == 0 && admitCaller(l, a, regular, now) != 0 {
					t.Fatalf("shut out after %d newcomers", n)
				}
				for range c.each - 1 {
					admitCaller(l, other, newcomer, now)
				}
			}
			if room := l.Room(a, &abuser, now); room.Remaining != max(c.limit-c.abuse, 0) {
				t.Errorf("the flood left the abuser %+v", room)
			}

			// One who begins in the flood is held too, with 100 newcomers between its requests.
			late, admitted := Caller{Limit: c.limit, Subject: "late"}, int64(0)
			for n := range 5000 {
				if admitCaller(l, other, Caller{Limit: c.floodLimit, IP: address(flood + n)}, now); n%100 == 0 && admitCaller(l, a, late, now) == 0 {
					admitted++
				}
			}
			// In a table of heavier callers, its first requests may be forgotten.
			if admitted < c.limit || admitted > c.limit+3 {
				t.Errorf("a late abuser got %d, with a limit of %d", admitted, c.limit)
			}
		})
	}
}

func TestTenThousandCallersAreAllRemembered(t *testing.T) {
	l, a, now := NewLedger(), &Account{ID: 1}, time.Unix(2e9, 0)
	for n := range 2 * places { // heavier, but a minute ago
		admitCaller(l, a, Caller{Limit: 1, IP: address(1e6 + n)}, now.Add(-time.Minute))
	}
	for round := range 3 {
		for n := range 10_000 {
			if admitted := admitCaller(l, a, Caller{Limit: 2, IP: address(n)}, now) == 0; admitted != (round < 2) {
				t.Fatalf("caller %d in round %d: admitted is %t", n, round, admitted)
			}
		}
	}
}

func TestAClockThatStepsHoldsACallerForAMinuteAtMost(t *testing.T) {
	for _, steps := range [][]time.Duration{{-time.Hour}, {-2 * time.Second}, {time.Hour}, {1000 * time.Hour, -1000 * time.Hour}} {
		l, a, c, now := NewLedger(), &Account{ID: 1}, Caller{Limit: 1}, time.Unix(2e9, 0)
		admitCaller(l, a, c, now)
		for _, step := range steps {
			now = now.Add(step)
			if wait := admitCaller(l, a, c, now); (wait > 0) != (step < 0) || wait > time.Minute {
				t.Errorf("after %v, told to wait %s", steps, wait)
			}
		}
		if admitCaller(l, a, c, now.Add(time.Minute+stepMS*time.Millisecond)) != 0 {
			t.Errorf("still refused a minute after %v", steps)
		}
	}
}

func TestCallersTakeFixedMemory(t *testing.T) {
	l, a, now := NewLedger(), &Account{ID: 1, Limit: 1e9}, time.Unix(2e9, 0)
	if admit(l, a, now); l.callers.groups != nil {
		t.Error("a token with no limit for each caller made the table")
	}
	n := 0
	allocs := testing.AllocsPerRun(places, func() {
		n++
		admitCaller(l, a, Caller{Limit: 5, IP: address(n)}, now)
	})
	if size := unsafe.Sizeof(*l.callers.groups); allocs != 0 || size > 10<<20 {
		t.Errorf("%v allocations a newcomer, in a table of %d bytes", allocs, size)
	}
}

func BenchmarkCallers(b *testing.B) {
	for _, callers := range []int{1000, 1_000_000} {
		b.Run(strconv.Itoa(callers), func(b *testing.B) {
			l, a, now := NewLedger(), &Account{ID: 1}, time.Now()
			for n := 0; b.Loop(); n++ {
				l.Admit(a, &Caller{Limit: 1e9, IP: address(n % callers)}, now)
			}
		})
	}
}
