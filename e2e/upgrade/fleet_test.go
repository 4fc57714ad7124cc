//go:build unix

package upgrade

import (
	"fmt"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// bothWays runs a test twice, with the two versions in either part.
func bothWays(t *testing.T, one, other string, test func(t *testing.T, one, other harness.Version)) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		t.Run("released "+one+", today's "+other, func(t *testing.T) {
			t.Parallel()
			test(t, released, today)
		})
		t.Run("today's "+one+", released "+other, func(t *testing.T) {
			t.Parallel()
			test(t, today, released)
		})
	})
}

// awaitReceipt revokes a token until so many verifiers confirm it and none is
// pending; on a busy machine one receipt may run out of time.
func awaitReceipt(t *testing.T, issuer *harness.Node, token api.Token, verifiers int) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprintf("a receipt has %d verifiers confirmed, and none pending", verifiers), func() bool {
		r := issuer.Revoke(token.ID)
		return r.Confirmed == verifiers && len(r.Pending) == 0
	})
}

// awaitFleet waits until so many verifiers, and no others, have all that the
// issuer has stored so far.
func awaitFleet(t *testing.T, issuer *harness.Node, verifiers int) {
	t.Helper()
	awaitReceipt(t, issuer, issuer.Mint(`{}`), verifiers)
}

// wantCrossing mints at one replica and revokes at another, or at the same. All
// the nodes must accept the token, be in its receipt, refuse it, and count it.
func wantCrossing(t *testing.T, minter, revoker *harness.Node, nodes ...*harness.Node) {
	t.Helper()
	token := minter.Mint(`{"rate_limit_per_minute": 600}`)
	for _, n := range nodes {
		n.WantCheck("ok", token.Token)
	}
	awaitReceipt(t, revoker, token, len(nodes))
	for _, n := range nodes {
		n.WantCheck("revoked", token.Token)
	}
	testenv.Eventually(t, "every node's counts are reported", func() bool {
		usage := revoker.Usage(token.ID)
		return usage.Count == int64(len(nodes)) && usage.Refused == int64(len(nodes))
	})
}

func TestEdgeFollowsIssuer(t *testing.T) {
	bothWays(t, "edge", "issuer", func(t *testing.T, ofEdge, ofIssuer harness.Version) {
		issuer := ofIssuer.Issuer(t, onEmbedded()...)
		// One edge hears of each change in turn, and the other gets a snapshot.
		early := ofEdge.Edge(t, issuer.URL, gateFlags()...)
		awaitFleet(t, issuer, 2)
		s := openShop(t, issuer)
		late := ofEdge.Edge(t, issuer.URL, gateFlags()...)
		awaitFleet(t, issuer, 3)
		s.wantVerdicts(t, early, late)
		wantCrossing(t, issuer, issuer, issuer, early, late)

		late.Stop() // it signs off, and so leaves the receipts
		awaitFleet(t, issuer, 2)
	})
}

func TestReplicasShareRedis(t *testing.T) {
	bothWays(t, "first", "second", func(t *testing.T, ofFirst, ofSecond harness.Version) {
		flags := onRedis(testenv.StartRedis(t))
		first := ofFirst.Issuer(t, flags...)
		second := ofSecond.Issuer(t, flags...)
		fleet := []*harness.Node{first, second, ofSecond.Edge(t, first.URL, gateFlags()...), ofFirst.Edge(t, second.URL, gateFlags()...)}
		awaitFleet(t, first, len(fleet))

		s := openShop(t, first)
		awaitFleet(t, first, len(fleet))
		s.wantVerdicts(t, fleet...)
		s.wantSecrets(t, second)
		wantCrossing(t, first, second, fleet...)
		wantCrossing(t, second, first, fleet...)
	})
}
