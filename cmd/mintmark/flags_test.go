package main

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestPastTimes(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		now, day := time.Now(), time.Date(2026, 1, 31, 0, 0, 0, 0, time.UTC)
		for want, texts := range map[time.Time][]string{
			now:                        {"now", "0s"},
			now.Add(-24 * time.Hour):   {"24h", "-24h", "24h ago", " 1 Day AGO\n", "24 hours ago", "1d"},
			now.Add(-90 * time.Minute): {"1h30m", "90 minutes ago", "1 hr 30 mins", "1.5h"},
			day:                        {"2026-01-31", "2026-01-31T00:00:00Z", "2026-01-31 01:00:00+01:00"},
			{}:                         {"", "ago", "24", "2026", "1767225600", "1M", "1 month ago", "01/02/2026", "2026-01-31T09:00:00", "in 2h", "+2h"},
		} {
			for _, text := range texts {
				if got, err := asPastTime(text); !got.Equal(want) || (err != nil) != want.IsZero() {
					t.Errorf("%q gave %v, %v; want %v", text, got, err, want)
				}
			}
		}
	})
}
