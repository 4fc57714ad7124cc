//go:build unix

package faults

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/mintmark-auth/mintmark/e2e/internal/soak"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const suspend, resume = `{"suspended": true}`, `{"suspended": false}`

// A story changes tokens twice over, so that a copy from its middle has a wrong value for each.
type story struct {
	t                                                          *testing.T
	moved, held, resumed, revoked, closed, reopened, successor api.Token
	shopper                                                    api.Derived
}

func newStory(t *testing.T, n *harness.Node) *story {
	s := &story{
		t: t, moved: n.Mint(`{"name": "first", "allowed_origins": ["https://first.example"], "allowed_ips": ["192.0.2.1"]}`),
		held: n.Mint(`{}`), resumed: n.Mint(`{}`), revoked: n.Mint(`{}`),
		closed: n.Mint(`{"store_id": "closed"}`), reopened: n.Mint(`{"store_id": "reopened"}`),
	}
	s.shopper = n.Derive(s.moved.ID, `{"subject": "ann"}`)
	return s
}

func (s *story) begin(n *harness.Node) {
	n.Change(s.moved.ID, `{"name": "second", "allowed_origins": ["https://second.example"], "rate_limit_per_minute": 600}`)
	n.Change(s.held.ID, resume)
	n.Change(s.resumed.ID, suspend)
	n.Change(s.revoked.ID, resume)
	n.ResumeStore("closed")
	n.SuspendStore("reopened")
}

func (s *story) end(n *harness.Node) {
	n.Change(s.moved.ID, `{"name": "last", "allowed_origins": ["https://last.example"], "allowed_ips": []}`)
	n.Change(s.held.ID, suspend)
	s.successor = n.Rotate(s.held.ID)
	n.Change(s.resumed.ID, resume)
	n.Revoke(s.revoked.ID)
	n.SuspendStore("closed")
	n.ResumeStore("reopened")
}

// wantVerdicts fails unless each node judges as the story ended.
func (s *story) wantVerdicts(nodes ...*harness.Node) {
	s.t.Helper()
	for _, n := range nodes {
		for _, raw := range []string{s.moved.Token, s.shopper.Token} {
			n.WantCheck("origin_not_allowed", raw, "Origin", "https://first.example")
			n.WantCheck("origin_not_allowed", raw, "Origin", "https://second.example")
			n.WantCheck("ok", raw, "Origin", "https://last.example")
		}
		n.WantCheck("suspended", s.held.Token)
		n.WantCheck("suspended", s.successor.Token)
		n.WantCheck("ok", s.resumed.Token)
		n.WantCheck("revoked", s.revoked.Token)
		n.WantCheck("suspended", s.closed.Token)
		n.WantCheck("ok", s.reopened.Token)
	}
}

// wantRecords is wantVerdicts for what an issuer shows, and hands on to a new derived token.
func (s *story) wantRecords(n *harness.Node) {
	s.t.Helper()
	moved := n.Token(s.moved.ID)
	if moved.Name != "last" || !slices.Equal(moved.Origins, []string{"https://last.example"}) || len(moved.IPs) > 0 || moved.RateLimit == nil {
		s.t.Errorf("the changed token's record is %+v", moved)
	}
	for id, want := range map[string]string{
		s.held.ID: "suspended", s.resumed.ID: "active", s.revoked.ID: "revoked", s.closed.ID: "suspended", s.reopened.ID: "active",
	} {
		if got := n.Token(id).Status; got != want {
			s.t.Errorf("token %s is %s, want %s", id, got, want)
		}
	}
	n.WantCheck("ok", n.Derive(s.moved.ID, `{"subject": "bob"}`).Token, "Origin", "https://last.example")
	n.Root(http.MethodPost, "/v1/tokens/"+s.held.ID+"/derive", `{"subject": "bob"}`).Want(http.StatusConflict)
}

// wantChangeable fails unless a new change beats all that the story left.
func (s *story) wantChangeable(n *harness.Node) {
	s.t.Helper()
	n.Change(s.held.ID, resume)
	n.ResumeStore("closed")
	n.WantCheck("ok", s.held.Token)
	n.WantCheck("ok", s.closed.Token)
}

func awaitConfirmed(t *testing.T, n *harness.Node, verifiers int) {
	t.Helper()
	testenv.Eventually(t, "every verifier has all that the store does", func() bool { return revokeStore(n, "nobody").Confirmed >= verifiers })
}

func TestOldBackupBringsNoValueBack(t *testing.T) {
	for name, newStore := range map[string]func(*testing.T) []string{
		"embedded": func(*testing.T) []string { return []string{"--master-key", harness.MasterKey} },
		"redis":    func(t *testing.T) []string { return harness.OnHealthyRedis(t) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := harness.IssuerProcess(t, newStore(t)...)
			edge, s := harness.EdgeProcess(t, n.URL), newStory(t, n)
			first := n.Backup()
			s.begin(n)
			second := n.Backup()
			s.end(n)
			last := n.Backup()

			n.Restore(second)
			n.Restore(first)
			awaitConfirmed(t, n, 2)
			s.wantVerdicts(n, edge)
			s.wantRecords(n)

			// The edge returns first, with only its file.
			n.Kill()
			edge.Kill()
			s.wantVerdicts(edge.Start(), n.Start())
			s.wantRecords(n)

			for _, order := range [][][]byte{{first, second, last}, {last, second, first}} {
				fresh := harness.IssuerProcess(t, newStore(t)...)
				for _, backup := range order {
					fresh.Restore(backup)
				}
				s.wantVerdicts(fresh)
				s.wantRecords(fresh)
				s.wantChangeable(fresh)
				fresh.Restore(last)
				fresh.WantCheck("ok", s.held.Token)
			}
		})
	}
}

// The replica is killed before the loss, so that only its files know better.
func TestChangesOutliveRedisAndACrash(t *testing.T) {
	for name, dump := range map[string]bool{"restarted empty": false, "restarted from a dump": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := testenv.StartRedis(t, "--appendonly", "no")
			flags := append(harness.OnRedis(r.URL()), "--redis-timeout", "10s")
			n := harness.IssuerProcess(t, flags...)
			s := newStory(t, n)
			s.begin(n)
			old := n.Backup()
			if dump {
				r.Do("save")
			}
			s.end(n)
			awaitConfirmed(t, n, 1)
			n.Kill()
			r.Kill()
			r.Start()
			s.wantVerdicts(n.Start())
			awaitConfirmed(t, n, 1)
			n.Stop()

			// A new replica has only what was written back, and records from the middle.
			late := harness.IssuerProcess(t, flags...)
			if !dump {
				late.Restore(old)
			}
			s.wantVerdicts(late)
			s.wantRecords(late)
			s.wantChangeable(late)
		})
	}
}

func TestChangesAtOnce(t *testing.T) {
	t.Parallel()
	flags := harness.OnHealthyRedis(t)
	replicas := []*harness.Node{harness.IssuerProcess(t, flags...), harness.IssuerProcess(t, flags...)}
	edge, token := harness.EdgeProcess(t, replicas[0].URL), replicas[0].Mint(`{}`)
	path := "/v1/tokens/" + token.ID
	// race sends one change to each replica at once.
	race := func(bodies [2]string, headers ...string) (statuses [2]int) {
		var wg sync.WaitGroup
		for n, replica := range replicas {
			wg.Go(func() {
				if r, err := replica.Try(http.MethodPatch, path, bodies[n], append([]string{"Authorization", "Bearer " + harness.RootSecret}, headers...)...); err == nil {
					statuses[n] = r.Status
				}
			})
		}
		wg.Wait()
		awaitConfirmed(t, replicas[0], 3)
		return statuses
	}
	want := func(origin string, limit int) {
		t.Helper()
		for _, n := range append(replicas, edge) {
			n.WantCheck("origin_not_allowed", token.Token, "Origin", "https://other.example")
			r := n.Do(http.MethodGet, "/v1/check", "", "X-API-Key", token.Token, "Origin", origin).Want(http.StatusOK)
			if got := r.Header.Get("X-RateLimit-Limit"); got != fmt.Sprint(limit) {
				t.Fatalf("the limit is %q, want %d", got, limit)
			}
		}
		if got := replicas[1].Token(token.ID); !slices.Equal(got.Origins, []string{origin}) || *got.RateLimit != int64(limit) {
			t.Fatalf("the record is %+v, want %s and %d", got, origin, limit)
		}
	}
	edits := func(n int) (origin string, limit int, bodies [2]string) {
		origin, limit = fmt.Sprintf("https://shop-%d.example", n), baseLimit+n
		return origin, limit, [2]string{fmt.Sprintf(`{"allowed_origins": [%q]}`, origin), fmt.Sprintf(`{"rate_limit_per_minute": %d}`, limit)}
	}

	for round := range 10 * soak.Rounds(t) {
		origin, limit, bodies := edits(2 * round)
		if got := race(bodies); got != [2]int{http.StatusOK, http.StatusOK} {
			t.Fatalf("changes to two fields got %v", got)
		}
		want(origin, limit)

		nextOrigin, nextLimit, bodies := edits(2*round + 1)
		switch got := race(bodies, "If-Match", replicas[round%2].Root(http.MethodGet, path, "").Header.Get("ETag")); got {
		case [2]int{http.StatusOK, http.StatusPreconditionFailed}:
			want(nextOrigin, limit)
		case [2]int{http.StatusPreconditionFailed, http.StatusOK}:
			want(origin, nextLimit)
		default:
			t.Fatalf("changes with one If-Match got %v", got)
		}
	}
}
