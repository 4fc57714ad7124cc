package meter

import "math"

// refusalWeight is how many acceptances a refusal weighs. It lets a caller who
// presses against a small limit outlast a flood of those who only use theirs.
const refusalWeight = 8

// A tally is one caller's acceptances over the sliding minute, by second, in a
// fixed size. It holds no limit. Times are Unix milliseconds.
type tally struct {
	last  int64 // the latest acceptance
	total uint32
	// carry is the part of total that found its second full, and waits for a later one.
	carry uint32
	// pressure is how hard the caller has lately pressed against its limit.
	pressure uint16
	// seconds begins with that of last and goes back. The first span of them count.
	span    uint8
	seconds [61]uint16
}

// secondOf rounds up, so that no acceptance leaves early.
func secondOf(ms int64) int64 { return (ms + 999) / 1000 }

// leaves is when seconds[i] is a minute old.
func (t *tally) leaves(i uint8) int64 {
	return min((secondOf(t.last)-int64(i))*1000, t.last) + minuteMS
}

// followClock takes a clock that was set back for one that stood still.
func (t *tally) followClock(now int64) {
	if t.last-now > stepMS {
		t.last = now
	}
}

// advance drops the seconds that have left by now.
func (t *tally) advance(now int64) {
	t.followClock(now)
	for ; t.span > 0 && (t.seconds[t.span-1] == 0 || t.leaves(t.span-1) <= now); t.span-- {
		t.total -= uint32(t.seconds[t.span-1])
	}
	if t.span == 0 {
		t.total, t.carry = 0, 0
	}
}

// room is what limit leaves of a tally that has advanced to now.
func (t *tally) room(now, limit int64) Room {
	r := Room{Limit: limit, Remaining: max(limit-int64(t.total), 0), OfCaller: true}
	excess := max(int64(t.total)-limit, 0)
	for i := t.span; i > 0 && excess >= 0; i-- {
		excess -= int64(t.seconds[i-1])
		r.Reset = until(t.leaves(i-1), now)
	}
	return r
}

// accept counts a request in a tally that has advanced to now.
func (t *tally) accept(now, limit int64) {
	if t.span == 0 {
		t.last, t.span, t.seconds[0] = now, 1, 0
	} else if passed := secondOf(now) - secondOf(t.last); passed > 0 {
		copy(t.seconds[passed:], t.seconds[:t.span])
		clear(t.seconds[:passed])
		t.span += uint8(passed) //nolint:gosec // a minute at most, or span would be zero
	}
	fits := min(t.carry+1, math.MaxUint16-uint32(t.seconds[0]))
	t.seconds[0] += uint16(fits)
	t.last, t.total, t.carry = max(t.last, now), t.total+1, t.carry+1-fits
	if t.pressure /= 2; int64(t.total) >= limit {
		t.pressure++
	}
}

// refuse notes a request that was over the limit. It uses up nothing.
func (t *tally) refuse() { t.pressure = min(t.pressure, math.MaxUint16-refusalWeight) + refusalWeight }

// weight is the tally's claim to its place: zero once its minute has passed.
func (t *tally) weight(now int64) int64 {
	if t.followClock(now); t.leaves(0) <= now {
		return 0
	}
	return int64(t.total) + int64(t.pressure)
}
