//go:build unix

package upgrade

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func tooOld(issuer *harness.Node) (names []string) {
	for _, v := range harness.Decode[api.Verifiers](issuer.Root(http.MethodGet, "/v1/verifiers", "").Want(http.StatusOK)).Verifiers {
		if v.TooOld {
			names = append(names, v.Name)
		}
	}
	return names
}

func TestReleasedEdgeRefusesWhatItWouldMisjudge(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		eachStore(t, func(t *testing.T, newStore func() []string) {
			issuer := today.Issuer(t, newStore()...)
			edge := released.Edge(t, issuer.URL, "--name", "old")
			awaitFleet(t, issuer, 2)
			parent, limited := issuer.Mint(`{}`), issuer.Mint(`{"caller_limit_per_minute": 60}`)
			shopper := issuer.Derive(parent.ID, `{"subject": "a"}`)
			edge.WantCheck("invalid_token", shopper.Token)
			edge.WantCheck("invalid_token", limited.Token)
			if said := fmt.Sprint(tooOld(issuer), parent.Warnings, limited.Warnings, shopper.Warnings); strings.Count(said, "(old)") != 2 || !strings.HasPrefix(said, "[old] []") {
				t.Errorf("the list of verifiers and the warnings say %s", said)
			}

			issuer.SignOut("b")
			awaitFleet(t, issuer, 2)
			edge.WantCheck("ok", parent.Token)
			edge.RestartAs(today)
			edge.WantCheck("ok", shopper.Token)
			if said := fmt.Sprint(tooOld(issuer), issuer.Derive(parent.ID, `{"subject": "a"}`).Warnings); said != "[] []" {
				t.Errorf("after the upgrade, the list of verifiers and the warnings say %s", said)
			}
		})
	})
}

func TestReleasedReplicaEndsDerivedTokens(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		flags := onRedis(testenv.StartRedis(t))
		old, issuer := released.Issuer(t, append(flags, "--name", "old")...), today.Issuer(t, flags...)
		awaitFleet(t, issuer, 2)
		parent := old.Mint(`{}`)
		a, b := issuer.Derive(parent.ID, `{"subject": "a"}`), issuer.Derive(parent.ID, `{"subject": "b"}`)
		old.WantCheck("invalid_token", a.Token)
		if !strings.Contains(fmt.Sprint(a.Warnings), "(old)") || fmt.Sprint(tooOld(issuer)) != "[old]" {
			t.Errorf("the warnings are %q, and too old are %q", a.Warnings, tooOld(issuer))
		}

		if outlasts := old.SignOut("a"); outlasts.Before(a.ExpiresAt) {
			t.Errorf("the entry covers tokens until %v, and this one lives until %v", outlasts, a.ExpiresAt)
		}
		awaitFleet(t, old, 2)
		issuer.WantCheck("revoked", a.Token)
		issuer.WantCheck("ok", b.Token)
		issuer.WantCheck("ok", issuer.Derive(parent.ID, `{"subject": "a"}`).Token)
		awaitReceipt(t, old, parent, 2)
		issuer.WantCheck("revoked", b.Token)
	})
}

func TestReleasedTokensAreParents(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		eachStore(t, func(t *testing.T, newStore func() []string) {
			issuer := released.Issuer(t, newStore()...)
			parents := []api.Token{issuer.Mint(`{"ttl": "365d"}`), issuer.Mint(`{
				"alg": "HS256", "scopes": ["a", "b"], "allowed_origins": ["https://*.example.com"], "allowed_ips": ["127.0.0.0/8"],
				"rate_limit_per_minute": 600, "cfg": {"z": "<\u00e9\/>", "n": 1.50e1}}`)}
			issuer.RestartAs(today)
			for _, parent := range parents {
				issuer.WantCheck("ok", issuer.Derive(parent.ID, `{"subject": "a"}`).Token, "Origin", origin)
			}
			issuer.SignOut("a")

			// Nothing that deriving leaves behind is in the release's way.
			issuer.RestartAs(released)
			issuer.WantCheck("ok", parents[0].Token)
			testenv.Eventually(t, "the release counts on", func() bool { return issuer.Usage(parents[0].ID).Count == 2 })
			issuer.RestartAs(today)
			if n := harness.Decode[api.Token](issuer.Root(http.MethodGet, "/v1/tokens/"+parents[0].ID, "")).DerivedCount; n != 1 {
				t.Errorf("%d tokens are counted as derived, want 1", n)
			}
		})
	})
}

func TestSignOutAfterAnUpgrade(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		// wantOutlasts upgrades an issuer, and signs out a subject that has no token.
		wantOutlasts := func(t *testing.T, issuer *harness.Node, from, to time.Time) {
			t.Helper()
			issuer.RestartAs(today)
			if got := issuer.SignOut("a"); got.Before(from) || got.After(to) {
				t.Errorf("the entry covers tokens until %v, want from %v to %v", got, from, to)
			}
		}
		source, file := released.Issuer(t, onEmbedded()...), filepath.Join(t.TempDir(), "shop.backup")
		year, week := source.Mint(`{"ttl": "365d"}`).ExpiresAt, source.Mint(`{"subject": "a", "ttl": "7d"}`).ExpiresAt
		command(t, released, source, "backup", file)
		wantOutlasts(t, source, week, week)

		// After a restore, and on Redis, a token may have no record.
		restored := released.Issuer(t, onEmbedded()...)
		command(t, released, restored, "restore", file)
		wantOutlasts(t, restored, year, year.AddDate(10, 0, 0))

		redis := testenv.StartRedis(t)
		replica := released.Issuer(t, onRedis(redis)...)
		lost := replica.Mint(`{"subject": "a", "ttl": "365d"}`).ExpiresAt
		replica.Stop()
		redis.Do("flushall")
		wantOutlasts(t, replica, lost, lost.AddDate(10, 0, 0))
	})
}

func TestReleaseSaysWhyItCannotRestore(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		old, derived, limited := released.Issuer(t), today.Issuer(t), today.Issuer(t)
		derived.Derive(derived.Mint(`{}`).ID, `{"subject": "a"}`)
		limited.Mint(`{"caller_limit_per_minute": 60}`)
		restored := today.Issuer(t)
		restored.Restore(limited.Backup())
		for _, source := range []*harness.Node{derived, limited, restored} {
			if said := old.Root(http.MethodPost, "/v1/restore", string(source.Backup())).Body; !strings.Contains(said, "format version 2") {
				t.Errorf("the release says %s", said)
			}
		}
	})
}
