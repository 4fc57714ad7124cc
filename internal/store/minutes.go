package store

import (
	"slices"
	"sync"
	"time"
)

// Minutes is [Counters.Take] in memory. The zero value is ready, and safe for concurrent use.
type Minutes struct {
	mu      sync.Mutex
	seconds map[string][]second // by credential, oldest first
}

// A second leaves the minute a minute after its last count, so no minute holds more than the limit.
type second struct {
	last time.Time
	n    int64
}

// Take counts one or, if the limit is used up, returns how long it is until there is room.
func (m *Minutes) Take(credential string, limit int64, now time.Time) (wait time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	held, total := m.seconds[credential], int64(0)
	for n := range held { // a clock that was set back takes the counts with it
		held[n].last = held[n].last.Add(min(now.Sub(held[len(held)-1].last), 0))
	}
	held = slices.DeleteFunc(held, func(s second) bool { return now.Sub(s.last) >= time.Minute })
	for _, s := range held {
		total += s.n
	}
	switch newest := len(held) - 1; {
	case total >= limit:
		for n := 0; total >= limit && n < len(held); n++ {
			total, wait = total-held[n].n, held[n].last.Add(time.Minute).Sub(now)
		}
	case newest >= 0 && held[newest].last.Unix() == now.Unix():
		held[newest] = second{now, held[newest].n + 1}
	default:
		held = append(held, second{now, 1})
	}
	if m.seconds == nil {
		m.seconds = map[string][]second{}
	}
	m.seconds[credential] = held
	return wait
}
