package meter

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// A fleet is a [usage.Sink] that keeps the stores' contract in memory, which lets
// these tests run minutes of traffic on a fake clock.
type fleet struct {
	mu                sync.Mutex
	streams           map[string]uint64
	hits              map[uint64]map[int64]int64
	accepted, refused int64
	days              map[int64]int64
	away, dropReplies atomic.Bool
	// stuck, if set, is a stream whose reports fail.
	stuck atomic.Pointer[string]
}

func newFleet() *fleet {
	return &fleet{streams: map[string]uint64{}, hits: map[uint64]map[int64]int64{}, days: map[int64]int64{}}
}

func (f *fleet) Count(_ context.Context, r usage.Report) (reply usage.Reply, err error) {
	if stuck := f.stuck.Load(); f.away.Load() || stuck != nil && *stuck == r.Stream {
		return reply, errors.New("away")
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	isNew := r.Sequence > f.streams[r.Stream]
	f.streams[r.Stream] = max(f.streams[r.Stream], r.Sequence)
	for _, c := range r.Counts {
		if f.hits[c.ID] == nil {
			f.hits[c.ID] = map[int64]int64{}
		}
		if isNew {
			f.accepted, f.refused = f.accepted+c.Accepted, f.refused+c.Refused
			f.days[c.Day] += c.Accepted
			for _, h := range c.Hits {
				f.hits[c.ID][h.Second] += h.N
			}
		}
		total := usage.Total{ID: c.ID}
		for s := c.Since; s != 0 && s <= time.Now().Unix(); s++ {
			total.Hits = append(total.Hits, usage.Hit{Second: s, N: f.hits[c.ID][s]})
		}
		reply.Totals = append(reply.Totals, total)
	}
	if f.dropReplies.Load() {
		return usage.Reply{}, errors.New("reply lost")
	}
	return reply, r.Validate()
}

func (f *fleet) join(backlog ...usage.Report) (*Ledger, *Reporter) {
	l := NewLedger()
	return l, StartReporter(l, f, backlog, time.Now, slog.New(slog.DiscardHandler))
}

// admit returns zero for a request that is admitted, and otherwise how long to wait.
func admit(l *Ledger, a *Account, now time.Time) time.Duration {
	return admitCaller(l, a, Caller{}, now)
}

func admitCaller(l *Ledger, a *Account, c Caller, now time.Time) time.Duration {
	room, ok := l.Admit(a, &c, now)
	if ok {
		return 0
	} else if !room.Full() || room.Reset <= 0 {
		panic("refused with room, or with nothing to wait for")
	}
	return room.Reset
}

// busiestMinute is the most of the sorted times that any minute holds.
func busiestMinute(times []time.Time) (most int) {
	first := 0
	for last, t := range times {
		for t.Sub(times[first]) >= time.Minute {
			first++
		}
		most = max(most, last-first+1)
	}
	return most
}

func TestABurstGetsExactlyTheLimit(t *testing.T) {
	l, a := NewLedger(), &Account{ID: 1, Limit: 600}
	burst := func(now time.Time) int64 {
		var admitted atomic.Int64
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				for range 200 {
					if admit(l, a, now) == 0 {
						admitted.Add(1)
					}
				}
			})
		}
		wg.Wait()
		return admitted.Load()
	}
	start := time.Date(2030, 1, 1, 10, 0, 59, 900e6, time.UTC)
	for _, step := range []struct {
		after time.Duration
		want  int64
	}{{0, 600}, {200 * time.Millisecond, 0}, {time.Minute - time.Millisecond, 0}, {time.Minute, 600}} {
		if got := burst(start.Add(step.after)); got != step.want {
			t.Errorf("a burst after %s got %d, want %d", step.after, got, step.want)
		}
	}
	if wait := l.Room(a, &Caller{}, start.Add(80*time.Second)).Reset; wait != 40*time.Second {
		t.Errorf("told to wait %s, want 40s", wait)
	}
}

func TestNoMinuteHoldsMoreThanTheLimit(t *testing.T) {
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 0))
		l, a := NewLedger(), &Account{ID: 1, Limit: 1 + r.Int64N(400)}
		now := time.Unix(2e9, 0)
		var admitted []time.Time
		for range 5000 {
			now = now.Add(time.Duration(r.ExpFloat64()*80) * time.Millisecond)
			wait := admit(l, a, now)
			if wait > 0 && r.IntN(200) == 0 {
				now = now.Add(wait)
				if wait = admit(l, a, now); wait > 0 {
					t.Fatalf("seed %d: refused after waiting as told", seed)
				}
			}
			if wait == 0 {
				admitted = append(admitted, now)
			}
		}
		if got := busiestMinute(admitted); int64(got) != a.Limit {
			t.Fatalf("seed %d: the busiest minute holds %d, want %d", seed, got, a.Limit)
		}
	}
}

func TestAClockSetBackNeitherFreesNorBlocksAToken(t *testing.T) {
	l, a, now := NewLedger(), &Account{ID: 1, Limit: 1}, time.Unix(2e9, 0)
	admit(l, a, now)
	now = now.Add(-time.Hour)
	if admit(l, a, now) == 0 || admit(l, a, now.Add(time.Minute)) != 0 {
		t.Error("want the token refused at once, and admitted a minute later")
	}
}

func TestAFleetStaysCloseToTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFleet()
		var ledgers [3]*Ledger
		var accounts [3]Account
		for i := range ledgers {
			l, r := f.join()
			defer r.Close(t.Context())
			ledgers[i], accounts[i].ID, accounts[i].Limit = l, 1, 600
			time.Sleep(37 * time.Millisecond)
		}
		var admitted []time.Time
		for n := range 3 * 6000 {
			if admit(ledgers[n%3], &accounts[n%3], time.Now()) == 0 {
				admitted = append(admitted, time.Now())
			}
			time.Sleep(10 * time.Millisecond)
		}
		if most := busiestMinute(admitted); most > 660 || len(admitted) < 3*570 {
			t.Errorf("%d admitted in three minutes and %d in the busiest, for a limit of 600", len(admitted), most)
		}
	})
}

func TestEachRequestCountsOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, r := newFleet(), rand.New(rand.NewPCG(1, 2))
		// Start a minute before midnight, so that a day turns with counts unreported.
		time.Sleep(24*time.Hour - time.Minute)
		want := map[int64]int64{}
		var refused int64
		var backlog []usage.Report
		for range 6 {
			l, reporter := f.join(backlog...)
			accounts := make([]Account, 700)
			for i := range accounts {
				accounts[i].ID, accounts[i].Limit = uint64(i+1), int64(i%3)
			}
			for n := range 3000 {
				if n%200 == 0 {
					f.away.Store(r.IntN(3) == 0)
					f.dropReplies.Store(r.IntN(3) == 0)
				}
				if now := time.Now(); admit(l, &accounts[r.IntN(len(accounts))], now) == 0 {
					want[now.Unix()/daySeconds]++
				} else {
					refused++
				}
				time.Sleep(7 * time.Millisecond)
			}
			backlog = reporter.Close(t.Context())
		}
		f.away.Store(false)
		f.dropReplies.Store(false)
		_, last := f.join(backlog...)
		if left := last.Close(t.Context()); len(left) > 0 || f.refused != refused || len(want) != 2 {
			t.Errorf("%d reports left and %d refusals over %d days, want 0 and %d over 2", len(left), f.refused, len(want), refused)
		}
		for day, n := range want {
			if f.days[day] != n {
				t.Errorf("day %d counts %d, want %d", day, f.days[day], n)
			}
		}
	})
}

func TestAFloodIsBoundedAndResetsNoBusyToken(t *testing.T) {
	l, now := NewLedger(), time.Unix(2e9, 0)
	busy := &Account{ID: 1, Limit: 100}
	for admit(l, busy, now) == 0 {
		continue
	}
	const flood = 2 * (maxMeters + maxSpilled)
	for id := range uint64(flood) {
		admit(l, &Account{ID: 2 + id, Limit: 100}, now)
	}
	if !l.Room(busy, &Caller{}, now).Full() {
		t.Error("the flood reset the busy token's window")
	}
	var counts []usage.Count
	l.collect(now, true, func(c usage.Count) { counts = append(counts, c) })
	kept := int64(0)
	for _, c := range counts {
		kept += c.Accepted + c.Refused
	}
	if len(counts) > maxMeters+maxSpilled || kept+l.Lost() != flood+101 {
		t.Errorf("%d counts hold %d requests and %d are lost, of %d", len(counts), kept, l.Lost(), flood+101)
	}
	if l.collect(now.Add(2*time.Minute), true, func(usage.Count) {}); len(l.meters) != 0 {
		t.Errorf("%d idle meters were kept", len(l.meters))
	}
}

func TestWeightsCoverTheJSON(t *testing.T) {
	c := usage.Count{ID: 1<<53 - 1, Day: 99999, Accepted: 1 << 40, Refused: 1 << 40, LastUsed: 9e9, Since: 9e9}
	c.Hits = slices.Repeat([]usage.Hit{{Second: 9e9, N: usage.MaxLimit}}, 3)
	text, err := json.Marshal(c)
	if weight := countWeight + len(c.Hits)*hitWeight; err != nil || len(text)+1 > weight {
		t.Errorf("a count of %d bytes weighs %d: %v", len(text)+1, weight, err)
	}
}

func TestAStuckReportHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFleet()
		l, r := f.join()
		f.stuck.Store(new(r.stream))
		useAndWant := func(counted int64) {
			t.Helper()
			admit(l, &Account{ID: 1}, time.Now())
			time.Sleep(5 * time.Second)
			f.mu.Lock()
			defer f.mu.Unlock()
			if f.accepted != counted {
				t.Errorf("%d are counted, want %d", f.accepted, counted)
			}
		}
		useAndWant(0)
		useAndWant(1)
		f.away.Store(true)
		for range 10 {
			useAndWant(1)
		}
		f.away.Store(false)
		useAndWant(10) // but for the two reports that now wait behind the stuck one
		f.stuck.Store(nil)
		useAndWant(14)
		if left := r.Close(t.Context()); len(left) > 0 {
			t.Errorf("%v is left", left)
		}
	})
}
