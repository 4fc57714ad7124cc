package meter

import (
	"sync"
	"time"
)

// Limits holds a sliding minute for each of a few names, and reports to nobody. The zero
// value is ready for use, and it is safe for concurrent use.
type Limits struct {
	mu      sync.Mutex
	windows map[string]*window
}

// Take counts one use or, if the limit is used up, returns how long it is until there is room.
func (l *Limits) Take(name string, limit int64, now time.Time) (wait time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.windows == nil {
		l.windows = map[string]*window{}
	}
	w, ms := l.windows[name], now.UnixMilli()
	if w == nil {
		w = new(window)
		l.windows[name] = w
	}
	if w.take(ms, limit) {
		return 0
	}
	return w.room(ms, limit).Reset
}
