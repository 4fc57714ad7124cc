package redis

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestLostPurgesGiveNoLowCount(t *testing.T) {
	t.Parallel()
	x, visits := newSite(t, testenv.StartRedis(t)), 0
	used := func() error {
		return x.s.Used(t.Context(), store.UsedQuery{PurgedBy: 1 << 40}, func(*store.Record, store.Usage) { visits++ })
	}
	x.fill(1, 3)
	x.r.Do("del", key("purges"))
	is(t, used(), errRebuilding)
	x.raise(store.Latest{})
	testenv.Eventually(t, "the index is rebuilt", func() bool { return used() == nil })
	equal(t, "visits", visits, 3)
}
