//go:build unix

package faults

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/e2e/internal/soak"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// A recorder makes concurrent calls about one store, and keeps their history.
type recorder struct {
	*fleet
	store string
	epoch time.Time

	mu      sync.Mutex
	history []call
	held    []heldToken
}

type heldToken struct {
	api.Token
	bit tokenSet
}

func (r *recorder) record(c call, do func(*call)) {
	c.start = int64(time.Since(r.epoch))
	do(&c)
	c.end = int64(time.Since(r.epoch))
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history = append(r.history, c)
}

// recent picks one of the newest tokens, so that calls collide.
func (r *recorder) recent(rng *rand.Rand) heldToken {
	r.mu.Lock()
	defer r.mu.Unlock()
	return pick(rng, r.held[max(len(r.held)-3, 0):])
}

func (r *recorder) write(n int, v verb, t heldToken, rng *rand.Rand) {
	replica := pick(rng, r.replicas)
	var made api.Token
	r.record(call{verb: v, write: n, target: t.bit, grace: rng.IntN(2) == 0}, func(c *call) {
		var receipt api.Receipt
		switch v {
		case mint:
			c.target = 0
			made, c.ok = admin[api.Token](r.fleet, replica, http.MethodPost, "/v1/tokens", fmt.Sprintf(`{"store_id": %q}`, r.store))
		case rotate:
			body := `{"grace": 0}`
			if c.grace {
				body = "{}"
			}
			made, c.ok = admin[api.Token](r.fleet, replica, http.MethodPost, "/v1/tokens/"+t.ID+"/rotate", body, http.StatusConflict)
			if made.Receipt != nil {
				receipt = *made.Receipt
			}
		case revoke:
			receipt, c.ok = admin[api.Receipt](r.fleet, replica, http.MethodDelete, "/v1/tokens/"+t.ID, "")
		default:
			receipt, c.ok = admin[api.Receipt](r.fleet, replica, http.MethodPost, "/v1/revocations", fmt.Sprintf(`{"store_id": %q}`, r.store))
		}
		c.pending = receipt.Pending
	})
	if made.ID != "" {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.held = append(r.held, heldToken{made, 1 << n})
	}
}

func (r *recorder) look(m member, t heldToken) {
	r.record(call{verb: check, target: t.bit, at: m.name}, func(c *call) {
		verdict := r.check(m, t.Token.Token)
		if c.ok = verdict == "ok"; !c.ok && verdict != "revoked" {
			r.t.Errorf("%s refused a token as %q", m.name, verdict)
		}
	})
}

func (r *recorder) play() {
	const clients = 4
	r.write(0, mint, heldToken{}, r.rng)
	if len(r.held) == 0 {
		r.t.Fatal("the first mint failed")
	}
	var wg sync.WaitGroup
	for client := range clients {
		rng := fork(r.rng)
		wg.Go(func() {
			for n := 1 + client; n < maxWrites; n += clients {
				r.write(n, pick(rng, []verb{mint, mint, mint, rotate, rotate, rotate, revoke, cutOff}), r.recent(rng), rng)
				for range 3 {
					r.look(pick(rng, r.members()), r.recent(rng))
				}
			}
		})
	}
	wg.Wait()
	for _, m := range r.members() {
		for _, t := range r.held {
			r.look(m, t)
		}
	}
}

func TestConcurrentHistory(t *testing.T) {
	f := newFleet(t)
	// The model has no failed writes, so a slow machine must not cause any.
	f.start(harness.OnHealthyRedis(t))
	f.settle()
	calls := 0
	for round := range 5 * soak.Rounds(t) {
		r := &recorder{fleet: f, store: fmt.Sprint("shop-", round), epoch: time.Now()}
		if r.play(); f.unavailable.Load() > 0 {
			t.Fatal("a write failed with no fault")
		}
		for _, m := range f.members() {
			if !legalAt(m.name, r.history) {
				t.Fatalf("the model does not allow this history at %s: %+v", m.name, r.history)
			}
		}
		calls += len(r.history)

		// The last word on a token that was already refused cannot be otherwise.
		forged := slices.Clone(r.history)
		if n := slices.IndexFunc(forged, func(c call) bool { return c.verb == check && !c.ok }); n >= 0 {
			c := forged[n]
			c.start, c.end, c.ok = c.end+1, c.end+2, true
			if legalAt(c.at, append(forged, c)) {
				t.Fatal("the model allows a revoked token to revive")
			}
		}
	}
	t.Logf("%d histories, %d calls", 5*soak.Rounds(t), calls)
}
