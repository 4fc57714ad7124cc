//go:build unix

package upgrade

import (
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestCountsOnACluster(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		flags := append(harness.OnRedis(testenv.StartCluster(t).URL()), "--redis-cluster", "--redis-timeout", "10s")
		old := released.Issuer(t, flags...)
		token, second := old.Mint(`{"rate_limit_per_minute": 600}`), time.Now().Unix()
		id, err := strconv.ParseUint(token.ID, 10, 64)
		check(t, err)
		// report sends a stream's report of one use, and returns the fleet's hits.
		report := func(to *harness.Node, sequence uint64) (hits int64) {
			t.Helper()
			c, err := feed.NewClient(to.URL, harness.RootSecret, http.DefaultClient)
			check(t, err)
			reply, err := c.Count(t.Context(), usage.Report{Stream: "edge", Sequence: sequence, Counts: []usage.Count{
				{ID: id, Accepted: 1, Since: second, Hits: []usage.Hit{{Second: second, N: 1}}},
			}})
			check(t, err)
			return reply.Totals[0].Hits[0].N
		}
		want := func(what string, got, want int64) {
			t.Helper()
			if got != want {
				t.Fatalf("%s: got %d, want %d", what, got, want)
			}
		}

		report(old, 1)
		replica := today.Issuer(t, flags...)
		want("hits, after a repeat at today's", report(replica, 1), 1)
		want("hits at today's", report(replica, 2), 2)
		want("hits at the release, beside today's", report(old, 3), 3)

		old.Stop()
		testenv.Eventually(t, "counting is spread", func() bool {
			want("hits, after a repeat", report(replica, 3), 3)
			return strings.Contains(replica.Log(), "counting usage on all the shards")
		})
		want("hits, once spread", report(replica, 4), 4)
		want("uses, once spread", replica.Usage(token.ID).Count, 4)
		backup := replica.Backup()

		replica.RestartAs(released)
		report(replica, 4)
		report(replica, 5)
		want("uses that the release can see", replica.Usage(token.ID).Count, 4)

		replica.RestartAs(today)
		want("hits, after going back and forth", report(replica, 5), 5)
		replica.Restore(backup)
		want("uses, after going back and forth", replica.Usage(token.ID).Count, 5)
	})
}
