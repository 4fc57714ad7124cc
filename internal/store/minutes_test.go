package store

import (
	"testing"
	"time"
)

func TestMinutes(t *testing.T) {
	var m Minutes
	const s = time.Second
	for n, step := range []struct {
		at    time.Duration
		limit int64
		wait  time.Duration
	}{
		{0, 3, 0},
		{10 * s, 3, 0},
		{20 * s, 3, 0},
		{30 * s, 3, 30 * s},
		{30 * s, 1, 50 * s}, // the limit was lowered
		{60 * s, 3, 0},
		{60 * s, 3, 10 * s},
		{-time.Hour, 3, 10 * s}, // the clock was set back
		{-time.Hour + 10*s, 3, 0},
	} {
		if wait := m.Take("c", step.limit, time.Unix(1e9, 0).Add(step.at)); wait != step.wait {
			t.Fatalf("step %d: the wait is %v, want %v", n, wait, step.wait)
		}
	}
}
