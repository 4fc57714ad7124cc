package replica

import (
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

func TestSteadyClock(t *testing.T) {
	const year = 365 * 24 * time.Hour
	start := time.Unix(1e9, 0)
	var s steady
	for _, c := range []struct{ elapsed, offset, believed time.Duration }{
		{0, 0, 0},
		{time.Hour, year, 0},
		{2 * time.Hour, 0, 0},
		{3 * time.Hour, -time.Hour, -time.Hour},
		{4 * time.Hour, year, -time.Hour},
		{25 * time.Hour, year, -time.Hour},
		{49 * time.Hour, year, year},
	} {
		at := start.Add(c.elapsed)
		if got := s.follow(reading{at.Add(c.offset), at}).Sub(at); got != c.believed {
			t.Errorf("after %s, with the clock off by %s, it is off by %s, want %s", c.elapsed, c.offset, got, c.believed)
		}
	}
}

func TestRollCall(t *testing.T) {
	heard := time.Unix(1e9, 0)
	known := store.Verifier{ID: "a", Run: "2", Replica: true, Heard: heard, Cursor: store.Cursor{Position: 9}}
	for name, c := range map[string]struct {
		change func(*store.Verifier)
		over   bool
	}{
		"it is as it was":            {func(*store.Verifier) {}, false},
		"it has acknowledged":        {func(v *store.Verifier) { v.Cursor.Position = 11 }, true},
		"it has left":                {func(v *store.Verifier) { v.Left = true }, true},
		"a later run has left":       {func(v *store.Verifier) { v.Left, v.Run, v.Heard = true, "3", heard.Add(time.Hour) }, true},
		"only an earlier one had":    {func(v *store.Verifier) { v.Left, v.Run, v.Heard = true, "1", heard.Add(-time.Hour) }, false},
		"the store has forgotten it": {func(v *store.Verifier) { *v = store.Verifier{ID: "edge"} }, false},
	} {
		call, listed := rollCall{lost: 10, unheard: map[string]store.Verifier{}}, known
		call.hear([]store.Verifier{known, {ID: "self", Replica: true}}, "self")
		if c.change(&listed); call.hear([]store.Verifier{listed}, "self") != c.over {
			t.Errorf("%s: the roll call is over: got %t", name, !c.over)
		}
	}
}
