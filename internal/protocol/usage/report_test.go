package usage

import (
	"math"
	"slices"
	"testing"
)

func TestValidateRefuses(t *testing.T) {
	for name, r := range map[string]Report{
		"no stream":           {Sequence: 1},
		"no sequence":         {Stream: "s"},
		"no id":               {"s", 1, []Count{{}}},
		"a negative":          {"s", 1, []Count{{ID: 1, Accepted: -1}}},
		"a huge hit":          {"s", 1, []Count{{ID: 1, Hits: []Hit{{1, math.MaxInt64}}}}},
		"a negative code":     {"s", 1, []Count{{ID: 1, RefusedBy: map[string]int64{"expired": -1}}}},
		"a huge origin count": {"s", 1, []Count{{ID: 1, RefusedOrigins: []Origin{{Count: math.MaxInt64}}}}},
		"too many rows":       {"s", 1, slices.Repeat([]Count{{ID: 1}}, MaxCounts+1)},
	} {
		if r.Validate() == nil {
			t.Errorf("a report with %s is taken as valid", name)
		}
	}
}
