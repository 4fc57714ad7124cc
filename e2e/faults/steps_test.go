//go:build unix

package faults

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/revocation"
)

// The load changes a token in numbered steps, so that a check shows how far a member
// has come. An odd step suspends. An even one resumes and, unless it is the whole
// store's, sets a rate limit that holds its number. No member may ever go back.

const (
	// baseLimit is too high to refuse a check.
	baseLimit = 1_000_000
	// everyone stands for any member that has settled.
	everyone = ""
)

// steps is what is known of a token's changes. The zero value is for one that has none.
type steps struct {
	mu      sync.Mutex
	byStore bool
	asked   int
	// known holds the last step that each member has confirmed or shown.
	known map[string]int
}

// ask returns the number of a new step.
func (s *steps) ask(byStore bool) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byStore = byStore
	s.asked++
	return s.asked
}

func (s *steps) knownTo(name string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.known[name]
}

func (s *steps) reached(step int, names ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.known == nil {
		s.known = map[string]int{}
	}
	for _, name := range names {
		s.known[name] = max(s.known[name], step)
	}
}

// find returns the first step, from least on, that explains the gate's answer.
func (s *steps) find(least int, verdict, limit string) (step int, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for step = least; step <= s.asked; step++ {
		want := ""
		if step > 0 && !s.byStore {
			want = strconv.Itoa(baseLimit + step)
		}
		if step%2 == 1 && verdict == "suspended" || step%2 == 0 && verdict == "ok" && limit == want {
			return step, true
		}
	}
	return 0, false
}

// heldIn reports whether a set's changes have come as far as a step.
func (s *steps) heldIn(changes revocation.Changes, least int) bool {
	var now terms.Terms
	changes.Apply(&now)
	verdict, limit := "ok", ""
	if now.Suspended || changes.StoreSuspended {
		verdict = "suspended"
	} else if now.RateLimit > 0 {
		limit = strconv.FormatInt(now.RateLimit, 10)
	}
	_, ok := s.find(least, verdict, limit)
	return ok
}

// allow reports whether a live token's record may have a status.
func (s *steps) allow(status string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	statuses := [2]string{"active", "suspended"}
	return status == statuses[s.known[everyone]%2] || status == statuses[s.asked%2]
}

// A changer takes one token after another through a few steps, each in a store of its own.
type changer struct {
	*fleet
	id      string
	minted  int
	token   *token
	byStore bool
}

func (c *changer) act(rng *rand.Rand) {
	replica := pick(rng, c.replicas)
	if c.token == nil {
		c.minted++
		c.token, c.byStore = c.issue(replica, "/v1/tokens", fmt.Sprintf(`{"store_id": "%s-%d"}`, c.id, c.minted)), rng.IntN(3) == 0
		return
	}
	t := c.token
	step := t.steps.ask(c.byStore)
	receipt, ok := c.request(replica, step)
	// A step that was not acknowledged may yet take effect, even after the next.
	if !ok || rng.IntN(3) == 0 {
		c.token = nil
	}
	if !ok {
		return
	}
	confirmed := c.confirmedBy(receipt)
	if t.steps.reached(step, confirmed...); c.safe(confirmed) {
		t.steps.reached(step, everyone)
	}
	c.changes.Add(1)
	c.judge(pick(rng, c.members()), t)
}

func (c *changer) request(replica member, step int) (api.Receipt, bool) {
	verb, body := "suspend", suspend
	if step%2 == 0 {
		verb, body = "resume", fmt.Sprintf(`{"suspended": false, "rate_limit_per_minute": %d}`, baseLimit+step)
	}
	if c.byStore {
		return admin[api.Receipt](c.fleet, replica, http.MethodPost, "/v1/stores/"+c.token.StoreID+"/"+verb, "")
	}
	changed, ok := admin[api.Token](c.fleet, replica, http.MethodPatch, "/v1/tokens/"+c.token.ID, body, c.ifLost()...)
	if !ok {
		return api.Receipt{}, false
	}
	return *changed.Receipt, true
}
