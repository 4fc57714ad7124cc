package redis

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func (x site) gaps() store.Gaps {
	x.Helper()
	gaps, err := x.s.Gaps(x.Context())
	ok(x, err)
	return gaps
}

// indexed reports whether the store takes a mark.
func (x site) indexed(mark uint64) bool {
	x.Helper()
	ok(x, x.s.Indexed(x.Context(), mark))
	return x.gaps().Unindexed == 0
}

func TestUnindexedMovesWithEachDoubt(t *testing.T) {
	t.Parallel()
	x := newSite(t, testenv.StartRedis(t))
	released := func() { x.r.Do("hincrby", key("meta"), "serial", 1) }
	restart := func() {
		x.r.Stop()
		x.r.Start()
	}
	x.fill(1, 3)
	for name, doubt := range map[string]func(){
		"a write by release 0.1.0": released, "a restart": restart, "the loss of meta": func() { x.r.Do("del", key("meta")) },
	} {
		for _, noticed := range []bool{false, true} {
			released()
			equal(t, "a mark before any write of ours", x.gaps().Unindexed != 0, true)
			x.raise(store.Latest{})
			mark := x.gaps().Unindexed
			if doubt(); noticed {
				x.raise(store.Latest{})
			}
			equal(t, "a mark from before "+name+" is taken", x.indexed(mark), false)

			x.raise(store.Latest{})
			mark = x.gaps().Unindexed
			x.fill(1, 3)
			equal(t, "a mark from before our own writes is taken", x.indexed(mark), true)
		}
	}
	restart()
	x.raise(store.Latest{})
	equal(t, "gaps after a restart with whole lists", x.gaps(), store.Gaps{})
}

func TestFiltersOutliveTheirKeys(t *testing.T) {
	t.Parallel()
	x := newSite(t, testenv.StartRedis(t))
	x.fill(1, sweepStep+5)
	x.r.Do("del", key("index"), key("audit-index"))
	_, err := x.s.Records(t.Context(), store.ByCreator.Index("", "shop"), 0, 999)
	is(t, err, errRebuilding)
	x.raise(store.Latest{})
	x.awaitMending()
	records, err := x.s.Records(t.Context(), store.ByCreator.Index("", "shop"), 0, 999)
	ok(t, err)
	events, err := x.s.Audit(t.Context(), store.ByActor.Index("", "shop"), 0, 999)
	ok(t, err)
	equal(t, "the items that are listed again", []int{len(records), len(events)}, []int{sweepStep + 5, sweepStep + 5})
	equal(t, "LostUntil", x.gaps().LostUntil, 0)

	x.r.Do("del", key("records"))
	x.raise(store.Latest{})
	equal(t, "LostUntil once the records are lost", x.gaps().LostUntil, later)
}
