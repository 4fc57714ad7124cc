// Package meter counts how tokens are used, enforces their rate limits, and
// reports both to the issuer in batches. It also enforces the limit for each
// caller of a token, and reports nothing about callers.
package meter

import (
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

const (
	daySeconds = 24 * 60 * 60
	// lateness is how many seconds after a hit another verifier may report it.
	lateness = 3
)

// An Account is a token's way to its counters. The counters belong to the id,
// so every spelling of a token shares them.
type Account struct {
	ID    uint64
	Limit int64 // per minute; zero is none
	meter atomic.Pointer[meter]
}

// A meter holds one token's unreported counts and its window. What a check
// writes comes first, and fills one cache line of its two.
type meter struct {
	mu                sync.Mutex
	accepted, refused int64
	lastUsed          int64 // Unix seconds, like touched and synced
	touched           int64
	window            window

	id      uint64
	derived int64
	day     int64
	limit   int64
	synced  int64 // when the fleet's hits were last learnt
	// retired says that the ledger has let go, and a new meter must be fetched.
	retired bool
	// hurried says that it is among the ledger's hurried ones.
	hurried   bool
	refusedBy map[string]int64 // by code
}

// Refuse counts a request from an origin as refused, with one of [usage.Codes].
func (l *Ledger) Refuse(a *Account, code, from string, now time.Time) {
	if code == usage.OriginNotAllowed {
		if l.origins.Load() == nil {
			l.origins.CompareAndSwap(nil, &origins{seed: maphash.MakeSeed()})
		}
		l.origins.Load().add(a.ID, origin.Normal(from))
	}
	m := l.lock(a, now.Unix())
	m.refuse(code)
	l.unlock(m)
}

func (m *meter) refuse(code string) {
	if m.refusedBy == nil {
		m.refusedBy = map[string]int64{}
	}
	m.refused++
	m.refusedBy[code]++
}

// Derive counts a token that was derived from a's.
func (l *Ledger) Derive(a *Account, now time.Time) {
	m := l.lock(a, now.Unix())
	m.derived++
	m.mu.Unlock()
}

// lock returns a's meter, locked and turned to the day of now.
func (l *Ledger) lock(a *Account, now int64) *meter {
	for m := a.meter.Load(); ; {
		if m != nil {
			if m.mu.Lock(); !m.retired {
				if day := now / daySeconds; day != m.day {
					l.spill(m)
					m.day = day
				}
				// A token signed with hs_secret can claim another's id, but must not set its limit.
				if m.limit != a.Limit {
					m.limit = a.Limit
				}
				m.touched = now
				return m
			}
			m.mu.Unlock()
		}
		m = l.open(a)
		a.meter.Store(m)
	}
}

// unlock lets go of a meter that has counted a request, and lists it if it is urgent.
func (l *Ledger) unlock(m *meter) (urgent bool) {
	if urgent = m.urgent(); urgent && !m.hurried {
		l.hasten(m)
	}
	m.mu.Unlock()
	return urgent
}

// urgent reports whether the fleet's count matters now: the token is on its
// way to its limit, or we cannot tell.
func (m *meter) urgent() bool {
	return m.limit > 0 && (m.window.total >= m.limit/8 || m.touched-m.synced > 2*lateness)
}

func (m *meter) pending() bool { return m.accepted+m.refused+m.derived > 0 }

// cut returns the unreported counts, and resets them.
func (m *meter) cut() usage.Count {
	c := usage.Count{
		ID: m.id, Day: m.day, Accepted: m.accepted, Refused: m.refused, RefusedBy: m.refusedBy,
		LastUsed: m.lastUsed, Derived: m.derived, Hits: m.window.send(),
	}
	m.accepted, m.refused, m.refusedBy, m.lastUsed, m.derived = 0, 0, nil, 0, 0
	return c
}
