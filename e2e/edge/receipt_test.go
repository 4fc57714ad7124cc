package edge

import (
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/e2e/internal/soak"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestNothingPassesAfterAReceipt(t *testing.T) {
	t.Parallel()
	onRedis := harness.OnHealthyRedis(t)
	a, b := harness.IssuerProcess(t, onRedis...), harness.IssuerProcess(t, onRedis...)
	replicas := []*harness.Node{a, b}
	gates := []*harness.Node{a, b, harness.EdgeProcess(t, a.URL), harness.EdgeProcess(t, b.URL), harness.EdgeProcess(t, b.URL)}

	rounds := max(100, 10*soak.Rounds(t))
	var waits []time.Duration
	for round := 0; len(waits) < rounds; round++ {
		// A busy machine may keep a verifier past the wait, and that promises nothing.
		if round-len(waits) > max(10, rounds/100) {
			t.Fatalf("%d of %d receipts had something pending", round-len(waits), round)
		}
		token := replicas[round%2].Mint(`{}`)
		for _, gate := range gates {
			gate.WantCheck("ok", token.Token)
		}
		start := time.Now()
		receipt := replicas[round/2%2].Revoke(token.ID)
		if len(receipt.Pending) > 0 {
			continue
		}
		waits = append(waits, time.Since(start))
		// Each gate takes its turn to be asked first, when a lag would show.
		for n := range gates {
			gates[(round+n)%len(gates)].WantCheck("revoked", token.Token)
		}
		if receipt.Confirmed != len(gates) {
			t.Fatalf("round %d: %d confirmed, want %d", round, receipt.Confirmed, len(gates))
		}
	}
	slices.Sort(waits)
	t.Logf("a receipt took %v at the median, and %v at the 99th percentile", waits[rounds/2], waits[rounds*99/100])
}

func TestFrozenEdgeIsNamed(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuer := harness.IssuerProcess(t, flags...)
		awake, frozen := harness.EdgeProcess(t, issuer.URL), harness.EdgeProcess(t, issuer.URL, "--name", "frozen")
		token := issuer.Mint(`{}`)
		frozen.Freeze()

		start := time.Now()
		receipt := issuer.Revoke(token.ID)
		took := time.Since(start)
		t.Logf("the receipt took %v", took)
		if receipt.Confirmed != 2 || !slices.Equal(receipt.Pending, []string{"frozen"}) {
			t.Errorf("the receipt is %+v", receipt)
		}
		// The rest is for the commit itself, on a busy machine.
		if took > 2*time.Second+1500*time.Millisecond {
			t.Errorf("the receipt took %v, and may wait for 2s", took)
		}
		awake.WantCheck("revoked", token.Token)

		frozen.Thaw()
		awaitCheck(t, frozen, "revoked", token.Token)
		frozen.Stop()
		if receipt := issuer.Revoke(issuer.Mint(`{}`).ID); receipt.Confirmed != 2 || len(receipt.Pending) > 0 {
			t.Errorf("after a clean stop, the receipt is %+v", receipt)
		}
	})
}

func awaitCheck(t *testing.T, gate *harness.Node, want, token string) {
	t.Helper()
	testenv.Eventually(t, "the gate says "+want, func() bool { return gate.Check(token) == want })
}
