package sim

import (
	"slices"
	"time"
)

// Shrink cuts a failing schedule down to one that still fails, and from which no
// single step can be taken.
func Shrink(s Schedule, fails func(Schedule) bool) Schedule {
	try := func(smaller Schedule) bool {
		ok := fails(smaller)
		if ok {
			s = smaller
		}
		return ok
	}
	for size, shrunk := len(s.Steps)/2, true; size > 1 || shrunk; size = max(size/2, 1) {
		shrunk = size > 1
		for from := 0; from+size <= len(s.Steps) && size > 0; {
			if try(s.without(from, size, false)) || try(s.without(from, size, true)) {
				shrunk = true
			} else {
				from += size
			}
		}
	}
	return s
}

// without leaves some steps out, and may keep the later ones at their times.
func (s Schedule) without(from, count int, keepTimes bool) Schedule {
	var skipped time.Duration
	for _, step := range s.Steps[from : from+count] {
		skipped += step.After
	}
	if s.Steps = slices.Delete(slices.Clone(s.Steps), from, from+count); keepTimes && from < len(s.Steps) {
		s.Steps[from].After += skipped
	}
	return s
}
