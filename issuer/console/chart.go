package console

import (
	"fmt"
	"math"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// A chart is a token's daily usage as stacked bars. Its lengths are percentages,
// so that it fits any width while its text keeps its size.
type chart struct {
	Bars              []bar
	Rules             []rule
	Accepted, Refused int64
	Summary           string
}

type bar struct {
	store.Day
	X, Width, Middle percent
	Passed, Failed   segment
	Labelled         bool
}

type segment struct{ Y, Height percent }

// A rule is a line across the chart, at a round number.
type rule struct {
	Y     percent
	Label string
}

type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f%%", float64(p)) }

func drawChart(days []store.Day) (c chart) {
	const intervals = 4
	var busiest store.Day
	for _, d := range days {
		c.Accepted, c.Refused = c.Accepted+d.Accepted, c.Refused+d.Refused
		if d.Accepted+d.Refused > busiest.Accepted+busiest.Refused {
			busiest = d
		}
	}
	peak := busiest.Accepted + busiest.Refused
	if peak == 0 {
		return c
	}
	c.Summary = fmt.Sprintf("Requests per day over the last %d days: %s accepted and %s refused. The busiest day was %s, with %s.",
		len(days), number(c.Accepted), number(c.Refused), busiest.Date().Format("2 January"), number(peak))

	step := roundUp(float64(peak) / intervals)
	top := math.Ceil(float64(peak)/step) * step
	for at := 0.0; at <= top; at += step {
		c.Rules = append(c.Rules, rule{percent(100 - 100*at/top), abbreviate(at)})
	}
	height := func(n int64) percent {
		if n == 0 {
			return 0
		}
		return percent(max(100*float64(n)/top, 0.6)) // one request among millions still shows
	}
	slot := 100 / percent(len(days))
	for n, d := range days {
		left, passed, failed := slot*percent(n), height(d.Accepted), height(d.Refused)
		c.Bars = append(c.Bars, bar{
			Day: d, X: left + slot*0.16, Width: slot * 0.68, Middle: left + slot/2,
			Passed: segment{100 - passed, passed}, Failed: segment{100 - passed - failed, failed},
			Labelled: (len(days)-1-n)%7 == 0,
		})
	}
	return c
}

// roundUp returns the first of 1, 2, 5, 10, 20, 50 and so on that is at least n.
func roundUp(n float64) float64 {
	for power := 1.0; ; power *= 10 {
		for _, digit := range []float64{1, 2, 5} {
			if digit*power >= n {
				return digit * power
			}
		}
	}
}

func abbreviate(n float64) string {
	suffixes := []string{"", "k", "M", "B", "T"}
	for n >= 1000 && len(suffixes) > 1 {
		n, suffixes = n/1000, suffixes[1:]
	}
	return fmt.Sprintf("%g%s", n, suffixes[0])
}
