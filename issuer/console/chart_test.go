package console

import (
	"slices"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/store"
)

func TestChart(t *testing.T) {
	c := drawChart([]store.Day{{Day: 0}, {Day: 1, Accepted: 750, Refused: 600}, {Day: 2, Accepted: 1}})
	var labels []string
	for _, r := range c.Rules {
		labels = append(labels, r.Label)
	}
	if want := []string{"0", "500", "1k", "1.5k"}; !slices.Equal(labels, want) {
		t.Errorf("the scale is %v, want %v", labels, want)
	}
	if b := c.Bars[1]; b.Passed != (segment{50, 50}) || b.Failed != (segment{10, 40}) {
		t.Errorf("the busiest day is drawn as %+v", b)
	}
	if c.Bars[0].Passed.Height != 0 || c.Bars[2].Passed.Height < 0.5 {
		t.Errorf("no request and one request are drawn as %+v and %+v", c.Bars[0], c.Bars[2])
	}
	if want := "Requests per day over the last 3 days: 751 accepted and 600 refused. The busiest day was 2 January, with 1,350."; c.Summary != want {
		t.Errorf("the summary is %q", c.Summary)
	}
}
