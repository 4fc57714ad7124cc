package meter

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// These bound a ledger's memory, whatever the traffic and however long the
// issuer is away.
const (
	maxMeters  = 1 << 15
	maxSpilled = 1 << 16
	maxHurried = maxMeters
)

// A Ledger counts usage and enforces rate limits in memory. Its methods never
// wait on the network; a [Reporter] carries the counts away.
type Ledger struct {
	hurry chan struct{}
	lost  atomic.Int64

	makeCallers sync.Once // at the first token that limits them
	callers     callers
	origins     atomic.Pointer[origins] // nil until one is refused

	// Locks are taken in the order a group of callers', mu, a meter's, asideMu.
	mu     sync.Mutex
	meters map[uint64]*meter

	asideMu sync.Mutex
	spilled []usage.Count // from days that ended, and from meters that were evicted
	hurried []*meter      // those whose counts should not wait for the next whole report
}

// NewLedger returns an empty ledger.
func NewLedger() *Ledger {
	return &Ledger{hurry: make(chan struct{}, 1), meters: map[uint64]*meter{}}
}

// Lost is how many requests went uncounted for want of room.
func (l *Ledger) Lost() int64 { return l.lost.Load() }

func (l *Ledger) open(a *Account) *meter {
	l.mu.Lock()
	defer l.mu.Unlock()
	m := l.meters[a.ID]
	if m == nil {
		if len(l.meters) >= maxMeters {
			l.evict()
		}
		m = &meter{id: a.ID}
		l.meters[a.ID] = m
	}
	return m
}

// evict retires the least busy of a few meters, so that a flood of tokens used
// once does not reset the window of one near its limit.
func (l *Ledger) evict() {
	var victim *meter
	var least int64
	sampled := 0
	for _, m := range l.meters {
		m.mu.Lock()
		load := m.window.total + m.accepted + m.refused
		m.mu.Unlock()
		if victim == nil || load < least {
			victim, least = m, load
		}
		if sampled++; sampled == 8 || sampled > 1 && least <= 2 {
			break
		}
	}
	victim.mu.Lock()
	defer victim.mu.Unlock()
	l.spill(victim)
	l.retire(victim)
}

// retire lets go of a meter. The caller holds mu and the meter's lock.
func (l *Ledger) retire(m *meter) {
	m.retired, m.window = true, window{}
	delete(l.meters, m.id)
}

// spill sets a locked meter's counts aside.
func (l *Ledger) spill(m *meter) {
	if !m.pending() {
		return
	}
	c := m.cut()
	l.asideMu.Lock()
	defer l.asideMu.Unlock()
	if len(l.spilled) < maxSpilled {
		l.spilled = append(l.spilled, c)
	} else {
		l.lost.Add(c.Accepted + c.Refused)
	}
}

// hasten puts a locked meter's counts in the next urgent report.
func (l *Ledger) hasten(m *meter) {
	l.asideMu.Lock()
	defer l.asideMu.Unlock()
	if m.hurried = true; len(l.hurried) < maxHurried {
		l.hurried = append(l.hurried, m)
	}
}

// collect hands the unreported counts over to take: all of them, or only the
// hurried ones. Refused origins go with a count of their refusals, if there is one.
func (l *Ledger) collect(now time.Time, all bool, take func(usage.Count)) {
	counts, refused := l.cut(now, all), map[uint64]bool{}
	for _, c := range counts {
		if c.RefusedBy[usage.OriginNotAllowed] > 0 {
			refused[c.ID] = true
		}
	}
	var origins map[uint64][]usage.Origin
	if table := l.origins.Load(); table != nil {
		origins = table.cut(func(id uint64) bool { return all || refused[id] })
	}
	for _, c := range counts {
		c.RefusedOrigins = origins[c.ID]
		delete(origins, c.ID)
		take(c)
	}
	for id, list := range origins {
		take(usage.Count{ID: id, Day: now.Unix() / daySeconds, RefusedOrigins: list})
	}
}

// cut takes the counts out of the meters, and retires those that are idle.
func (l *Ledger) cut(now time.Time, all bool) (counts []usage.Count) {
	l.asideMu.Lock()
	meters := l.hurried
	l.hurried = nil
	l.asideMu.Unlock()
	if all {
		l.mu.Lock()
		meters = slices.AppendSeq(make([]*meter, 0, len(l.meters)), maps.Values(l.meters))
		l.mu.Unlock()
	}

	second := now.Unix()
	isIdle := func(m *meter) bool { return !m.retired && !m.pending() && second-m.touched > usage.Memory }
	var idle []*meter
	for _, m := range meters {
		m.mu.Lock()
		if m.hurried = false; m.pending() {
			c := m.cut()
			if m.limit > 0 {
				c.Since = max(min(m.synced, second)-lateness, second-minuteMS/1000)
			}
			counts = append(counts, c)
		} else if isIdle(m) {
			idle = append(idle, m)
		}
		m.mu.Unlock()
	}
	for _, m := range idle {
		l.mu.Lock()
		if m.mu.Lock(); isIdle(m) {
			l.retire(m)
		}
		m.mu.Unlock()
		l.mu.Unlock()
	}

	l.asideMu.Lock()
	spilled := l.spilled
	l.spilled = nil
	l.asideMu.Unlock()
	return append(counts, spilled...)
}

// learn takes in the reply to a report.
func (l *Ledger) learn(now time.Time, r usage.Report, reply usage.Reply) {
	fleet := make(map[uint64][]usage.Hit, len(reply.Totals))
	for _, t := range reply.Totals {
		fleet[t.ID] = t.Hits
	}
	for _, c := range r.Counts {
		if c.Since == 0 {
			continue
		}
		l.mu.Lock()
		m := l.meters[c.ID]
		l.mu.Unlock()
		if m == nil {
			continue
		}
		m.mu.Lock()
		if !m.retired {
			m.window.learn(now.UnixMilli(), fleet[c.ID])
			m.synced = now.Unix()
		}
		m.mu.Unlock()
	}
}
