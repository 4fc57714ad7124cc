package metrics_test

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/server/metrics"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const expiring, absent = "mintmark_tokens_expiring", -1

func (s samples) expiring() float64 {
	if n, ok := s[expiring]; ok {
		return n
	}
	return absent
}

func TestExpiringFollowsTheStore(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		o := newOps(t)
		issuer := harness.Issuer(t, append(flags, o.flag())...)
		want := func(what string, n float64) {
			t.Helper()
			testenv.Eventually(t, what, func() bool { return o.scrape(t).expiring() == n })
		}
		used, parent, revoked := issuer.Mint(`{"ttl": "7d"}`), issuer.Mint(`{"ttl": "13d"}`), issuer.Mint(`{"ttl": "1h"}`)
		later, refused := issuer.Mint(`{"ttl": "15d"}`), issuer.Mint(`{"ttl": "7d", "allowed_origins": ["https://shop.example"]}`)
		want("unused tokens do not count", 0)
		issuer.WantCheck("origin_not_allowed", refused.Token)
		for _, token := range []string{later.Token, used.Token, revoked.Token} {
			issuer.WantCheck("ok", token)
		}
		issuer.Derive(parent.ID, `{"subject": "ann"}`)
		want("those in use count", 3)
		issuer.Revoke(revoked.ID)
		want("a revoked one does not", 2)
		issuer.Root(http.MethodPatch, "/v1/tokens/"+parent.ID, `{"suspended": true}`).Want(http.StatusOK)
		issuer.Root(http.MethodPost, "/v1/tokens/"+used.ID+"/rotate", `{"grace": "1d"}`).Want(http.StatusCreated)
		want("nor a rotated one, but a suspended one does", 1)
	})
}

func TestExpiringIsPacedAndNeverGuessed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var counts, takes atomic.Int64
		var fails atomic.Bool
		m := metrics.New(time.Now)
		m.WatchExpiring(t.Context(), func(context.Context) (int, error) {
			if time.Sleep(time.Duration(takes.Load())); fails.Load() {
				return 0, errors.New("away")
			}
			return int(counts.Add(1)), nil
		})
		for _, step := range []struct {
			what          string
			after, takes  time.Duration
			fails         bool
			want          float64
			scrapeTakesMS int64
		}{
			{"a quick count is waited for", 0, 100 * time.Millisecond, false, 1, 100},
			{"the store rests", 4 * time.Second, 0, false, 1, 0},
			{"a slow count is not waited out", time.Second, 10 * time.Second, false, 1, 500},
			{"a later scrape has it", 20 * time.Second, 0, false, 2, 0},
			{"the rest ends in a minute", time.Minute, 10 * time.Second, false, 2, 0},
			{"an old count is not shown", time.Hour, 5 * time.Second, true, absent, 0},
			{"nor a failed one", 6 * time.Second, time.Millisecond, false, absent, 0},
			{"the store is back", 2 * time.Millisecond, 0, false, 4, 0},
		} {
			time.Sleep(step.after)
			takes.Store(int64(step.takes))
			fails.Store(step.fails)
			start := time.Now()
			if got := gather(t, m).expiring(); got != step.want || time.Since(start).Milliseconds() != step.scrapeTakesMS {
				t.Errorf("%s: got %v after %s", step.what, got, time.Since(start))
			}
		}
	})
}
