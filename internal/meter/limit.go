package meter

import (
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// Room is what is left of a limit.
type Room struct {
	// Limit is per minute; zero is none.
	Limit, Remaining int64
	// Reset is how long until Remaining grows, or zero if nothing is used up.
	Reset time.Duration
	// OfCaller says that the limit is the caller's, and not the token's.
	OfCaller bool
}

// Full reports whether a request would be refused.
func (r Room) Full() bool { return r.Limit > 0 && r.Remaining == 0 }

// nearer returns the room with less left or, of equals, the one that grows later.
func nearer(token, caller Room) Room {
	if token.Limit > 0 && (token.Remaining < caller.Remaining || token.Remaining == caller.Remaining && token.Reset > caller.Reset) {
		return token
	}
	return caller
}

// until is how long it is from now to a time, both in Unix milliseconds.
func until(then, now int64) time.Duration {
	return time.Duration(min(then-now, minuteMS)) * time.Millisecond
}

// Admit counts a request as accepted, against the token's limit and the
// caller's. If either is full, it counts it as refused and uses up neither. It
// returns what is then left of the nearer.
func (l *Ledger) Admit(a *Account, c *Caller, now time.Time) (room Room, ok bool) {
	if c.Limit == 0 {
		return l.admitToken(a, now)
	}
	v := l.visit(a.ID, c, now)
	defer v.leave()
	if v.room().Full() {
		v.tally.refuse()
		l.Refuse(a, usage.RateLimited, "", now)
		room = l.tokenRoom(a, now)
	} else if room, ok = l.admitToken(a, now); ok {
		v.accept()
	}
	return nearer(room, v.room()), ok
}

// Room returns what is left of the nearer limit, and counts nothing.
func (l *Ledger) Room(a *Account, c *Caller, now time.Time) Room {
	if c.Limit == 0 {
		return l.tokenRoom(a, now)
	}
	v := l.visit(a.ID, c, now)
	defer v.leave()
	return nearer(l.tokenRoom(a, now), v.room())
}

func (l *Ledger) admitToken(a *Account, now time.Time) (room Room, ok bool) {
	m := l.lock(a, now.Unix())
	if ok = true; m.limit > 0 {
		ms := now.UnixMilli()
		ok = m.window.take(ms, m.limit)
		room = m.window.room(ms, m.limit)
	}
	if ok {
		m.accepted++
		m.lastUsed = m.touched
	} else {
		m.refuse(usage.RateLimited)
	}
	if l.unlock(m) {
		select {
		case l.hurry <- struct{}{}:
		default:
		}
	}
	return room, ok
}

func (l *Ledger) tokenRoom(a *Account, now time.Time) Room {
	if a.Limit == 0 {
		return Room{}
	}
	m := l.lock(a, now.Unix())
	defer m.mu.Unlock()
	m.window.advance(now.UnixMilli())
	return m.window.room(now.UnixMilli(), m.limit)
}
