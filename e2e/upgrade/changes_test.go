//go:build unix

package upgrade

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// These tests are of changes in a fleet of two versions.

const (
	suspend = `{"suspended": true}`
	rename  = `{"name": "Renamed"}`
)

// awaitPending repeats a request until its receipt has so many verifiers confirmed; on a busy
// machine one may run out of time. Every receipt must name those that are to be pending.
func awaitPending(t *testing.T, what string, request func() api.Receipt, confirmed int, pending ...string) {
	t.Helper()
	testenv.Eventually(t, "the receipt of "+what+" is complete", func() bool {
		r := request()
		if slices.ContainsFunc(pending, func(name string) bool { return !slices.Contains(r.Pending, name) }) {
			t.Fatalf("the receipt of %s is %+v, want %q pending", what, r, pending)
		}
		return r.Confirmed == confirmed && len(r.Pending) == len(pending)
	})
}

func listed(issuer *harness.Node, name string) api.Verifier {
	all := harness.Decode[api.Verifiers](issuer.Root(http.MethodGet, "/v1/verifiers", "").Want(http.StatusOK)).Verifiers
	if n := slices.IndexFunc(all, func(v api.Verifier) bool { return v.Name == name }); n >= 0 {
		return all[n]
	}
	return api.Verifier{}
}

// relay returns a URL that leads to an issuer. While deaf, it passes requests on and drops the answers.
func relay(t *testing.T, issuer *harness.Node, deaf *atomic.Bool) string {
	to, err := url.Parse(issuer.URL)
	check(t, err)
	server := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(to) },
		ModifyResponse: func(*http.Response) error {
			if deaf.Load() {
				return errors.New("dropped")
			}
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	t.Cleanup(server.Close)
	return server.URL
}

func TestReleasedEdgeIsPendingUntilUpgraded(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		eachStore(t, func(t *testing.T, newStore func() []string) {
			var deaf atomic.Bool
			issuer := today.Issuer(t, newStore()...)
			plain := issuer.Backup()
			edge := released.Edge(t, relay(t, issuer, &deaf), "--name", "old")
			awaitFleet(t, issuer, 2)
			held, moved, closed, revoked := issuer.Mint(`{}`), issuer.Mint(`{}`), issuer.Mint(`{"store_id": "closed"}`), issuer.Mint(`{}`)
			renaming := func() api.Receipt { return issuer.Change(moved.ID, rename) }
			awaitPending(t, "a rename before any change", renaming, 2)

			var missed shop
			awaitPending(t, "a suspension", func() api.Receipt { return issuer.Change(held.ID, suspend) }, 1, "old")
			missed.add("suspended", "suspended", held.Token)
			awaitPending(t, "a change", func() api.Receipt {
				return issuer.Change(moved.ID, `{"name": "Moved", "allowed_origins": ["https://example.org"]}`)
			}, 1, "old")
			missed.add("changed", "origin_not_allowed", moved.Token)
			awaitPending(t, "a store's suspension", func() api.Receipt { return issuer.SuspendStore("closed") }, 1, "old")
			missed.add("of a suspended store", "suspended", closed.Token)
			awaitPending(t, "a suspended token's rotation", func() api.Receipt {
				held = issuer.Rotate(held.ID)
				return *held.Receipt
			}, 1, "old")
			missed.add("a suspended token's successor", "suspended", held.Token)
			changes := issuer.Backup()
			awaitPending(t, "a restore of changes", func() api.Receipt { return *issuer.Restore(changes).Receipt }, 1, "old")

			// It has all else, be it in turn or from a snapshot.
			awaitPending(t, "a restore without changes", func() api.Receipt { return *issuer.Restore(plain).Receipt }, 2)
			awaitPending(t, "a rename", renaming, 2)
			awaitPending(t, "a rotation", func() api.Receipt { return *issuer.Rotate(issuer.Mint(`{}`).ID).Receipt }, 2)
			issuer.Change(revoked.ID, suspend)
			awaitReceipt(t, issuer, revoked, 2)
			late := released.Edge(t, issuer.URL)
			awaitFleet(t, issuer, 3)
			for _, n := range []*harness.Node{edge, late} {
				n.WantCheck("revoked", revoked.Token)
				for _, c := range missed.Tokens {
					n.WantCheck("ok", c.Token, "Origin", origin)
				}
			}
			late.Stop()

			// Its file is at the newest event, and yet that is not enough for today's edge.
			edge.Kill()
			deaf.Store(true)
			edge.RestartAs(today)
			testenv.Eventually(t, "the upgraded edge polls", func() bool { return !listed(issuer, "old").TooOld })
			if v := listed(issuer, "old"); v.State != "behind" {
				t.Errorf("before it has the changes, the upgraded edge is listed as %+v", v)
			}
			deaf.Store(false)
			awaitPending(t, "a change after the upgrade", func() api.Receipt { return issuer.ResumeStore("other") }, 2)
			missed.wantVerdicts(t, issuer, edge)
			issuer.Stop()
			edge.Kill()
			missed.wantVerdicts(t, edge.Start())
		})
	})
}

// Edges may be upgraded first.
func TestEdgeIsReadyForItsIssuersUpgrade(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		issuer := released.Issuer(t)
		edge, token := today.Edge(t, issuer.URL), issuer.Mint(`{}`)
		awaitFleet(t, issuer, 2)
		edge.WantCheck("ok", token.Token)
		issuer.RestartAs(today)
		awaitPending(t, "a suspension", func() api.Receipt { return issuer.Change(token.ID, suspend) }, 2)
		edge.WantCheck("suspended", token.Token)
	})
}

func TestReleasedReplicaBarsChanges(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		source := today.Issuer(t, onEmbedded()...)
		foreign := source.Mint(`{"name": "Foreign"}`)
		source.Change(foreign.ID, suspend)
		changes := source.Backup()

		flags := onRedis(testenv.StartRedis(t))
		old, issuer := released.Issuer(t, append(flags, "--name", "veteran")...), today.Issuer(t, flags...)
		token := old.Mint(`{"name": "Shop"}`)
		awaitFleet(t, issuer, 2)
		before := everything(t, issuer)
		for _, r := range []struct{ method, path, body string }{
			{http.MethodPatch, "/v1/tokens/" + token.ID, suspend},
			{http.MethodPatch, "/v1/tokens/" + token.ID, `{"name": "Half", "rate_limit_per_minute": 5}`},
			{http.MethodPost, "/v1/stores/1/suspend", ""},
			{http.MethodPost, "/v1/stores/1/resume", ""},
			{http.MethodPost, "/v1/restore", string(changes)},
		} {
			if said := issuer.Root(r.method, r.path, r.body).Want(http.StatusConflict).Body; !strings.Contains(said, "veteran") {
				t.Errorf("the refusal of %s does not name the replica: %s", r.path, said)
			}
		}
		wantKept(t, before, everything(t, issuer), 50)
		wantKept(t, everything(t, issuer), before, 50)

		awaitPending(t, "a rename", func() api.Receipt { return issuer.Change(token.ID, rename) }, 2)
		if name := old.Token(token.ID).Name; name != "Renamed" {
			t.Errorf("the released replica shows the name %q", name)
		}
		// Nothing has been raised, in Redis or in the files of today's replica.
		old.Restore(issuer.Backup())
		issuer.RestartAs(released)
		wantCrossing(t, old, issuer, old, issuer)

		issuer.RestartAs(today)
		old.RestartAs(today)
		awaitPending(t, "a suspension after the upgrade", func() api.Receipt { return issuer.Change(token.ID, suspend) }, 2)
		old.WantCheck("suspended", token.Token)
	})
}

// A silent replica bars a change until it is forgotten, and then the store has to keep it out.
func TestFrozenReleasedReplicaStaysOut(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		redis := testenv.StartRedis(t)
		issuer := today.Issuer(t, onRedis(redis)...)
		// The second is stale when it wakes.
		patient := released.Issuer(t, append(onRedis(redis), "--name", "patient")...)
		strict := released.Issuer(t, append(onRedis(redis), "--max-staleness", "10s")...)
		token := issuer.Mint(`{}`)
		awaitFleet(t, issuer, 3)
		patient.Freeze()
		strict.Freeze()
		time.Sleep(store.Silence)
		forget, forgotten := regexp.MustCompile(`verifiers forget (\w+)`), 0
		testenv.Eventually(t, "the change is made", func() bool {
			answer := issuer.Root(http.MethodPatch, "/v1/tokens/"+token.ID, suspend)
			for _, advice := range forget.FindAllStringSubmatch(answer.Body, -1) {
				issuer.Root(http.MethodDelete, "/v1/verifiers/"+advice[1], "").Want(http.StatusNoContent)
				forgotten++
			}
			return answer.Status == http.StatusOK
		})
		if forgotten != 2 {
			t.Errorf("%d silent replicas held up the change, want both", forgotten)
		}
		redis.Do("flushall")
		awaitFormat(t, redis)

		for _, old := range []*harness.Node{patient, strict} {
			old.Thaw()
			testenv.Eventually(t, "the released replica says why it cannot follow", func() bool { return saysTooNew(old.Log()) })
			old.Root(http.MethodPost, "/v1/tokens", `{}`).Want(http.StatusServiceUnavailable)
			old.Root(http.MethodGet, "/v1/feed?wait_ms=0", "").Want(http.StatusServiceUnavailable)
		}
		strict.WantCheck("stale", token.Token)
		today.Issuer(t, onRedis(redis)...).WantCheck("suspended", token.Token)
	})
}
