package replica

import "time"

// The types here go by the monotonic clock, which nobody can set, to tell what
// other clocks are worth. They go from values to values.

// A reading is what a clock said, and when by the monotonic one.
type reading struct{ said, at time.Time }

// by is what the clock will say at a later moment, unless it is set.
func (r reading) by(moment time.Time) time.Time { return r.said.Add(moment.Sub(r.at)) }

// lower returns the reading that is further behind. The zero reading is none.
func (r reading) lower(other reading) reading {
	if r.at.IsZero() || other.said.Before(r.by(other.at)) {
		return other
	}
	return r
}

// probation is how long a clock must stay ahead before it is believed.
const probation = 24 * time.Hour

// A steady clock follows another. It takes a step back at once, and a step forward
// only when that has lasted for one to two probations.
type steady struct {
	// lowest covers the last period and this one, and recent only this one.
	lowest, recent reading
	period         time.Time
}

// follow takes a reading, and returns the time that has surely come by then.
func (s *steady) follow(r reading) time.Time {
	if r.at.Sub(s.period) >= probation {
		s.lowest, s.recent, s.period = s.recent, reading{}, r.at
	}
	s.lowest, s.recent = s.lowest.lower(r), s.recent.lower(r)
	return s.lowest.by(r.at)
}

// A Pace is a serial, and when it was known. Serials run like a clock, a million
// to the second, and are never used up faster. So a replica that runs its pace on
// stays above the serials that others take, even if the store then loses them.
type Pace struct {
	Serial uint64
	At     time.Time
}

// leap is how far serials may run ahead of a pace, since no two clocks run alike.
const leap = 250_000

// By is how far serials may have got at a later moment.
func (p Pace) By(moment time.Time) uint64 {
	if p.Serial == 0 {
		return 0
	}
	return p.Serial + uint64(max(moment.Sub(p.At).Microseconds(), 0))
}

// Covers reports whether one who knows p can tell that serials have reached other.
// If not, a clock has carried them ahead.
func (p Pace) Covers(other Pace) bool { return other.Serial <= p.By(other.At)+leap }
