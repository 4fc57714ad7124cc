//go:build unix

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

const (
	shops    = 6
	changers = 2
	checkers = 2
)

// load mints, changes, rotates, revokes and checks from several goroutines until stop.
func (f *fleet) load(name string) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	repeat := func(pace time.Duration, act func(*rand.Rand)) {
		rng := fork(f.rng)
		wg.Go(func() {
			for ctx.Err() == nil && !f.t.Failed() {
				act(rng)
				time.Sleep(time.Duration(rng.Int64N(int64(pace))))
			}
		})
	}
	for n := range shops {
		s := &shop{fleet: f, id: fmt.Sprint(name, "-shop-", n), mintsOnly: n == 0}
		repeat(40*time.Millisecond, s.act)
	}
	for n := range changers {
		c := &changer{fleet: f, id: fmt.Sprint(name, "-changer-", n)}
		repeat(40*time.Millisecond, c.act)
	}
	for range checkers {
		repeat(5*time.Millisecond, func(rng *rand.Rand) {
			// Half of the checks are of the newest tokens, where the races are.
			if all := f.all(); len(all) > 0 {
				f.judge(pick(rng, f.members()), pick(rng, all[rng.IntN(2)*max(len(all)-20, 0):]))
			}
		})
	}
	return func() {
		cancel()
		wg.Wait()
	}
}

// A shop administers a store of its own, one request at a time.
type shop struct {
	*fleet
	id string
	// mintsOnly keeps mints in flight while the others wait for receipts.
	mintsOnly         bool
	requests, subject int
	// live holds the present subject's tokens that have not been doubted.
	live []*token
}

func (s *shop) act(rng *rand.Rand) {
	replica, choice := pick(rng, s.replicas), rng.IntN(10)
	if s.requests++; s.mintsOnly || len(s.live) == 0 || choice < 5 {
		s.keep(s.issue(replica, "/v1/tokens", fmt.Sprintf(`{"store_id": %q, "subject": "%d", "name": "%d"}`, s.id, s.subject, s.requests)))
		return
	}
	if choice == 5 {
		s.cutOff(replica)
		return
	}
	t := s.live[0]
	s.live = s.live[1:]
	t.doubted.Store(true)
	lost := s.ifLost()
	switch choice {
	case 6:
		next := s.issue(replica, "/v1/tokens/"+t.ID+"/rotate", `{"grace": 0}`, lost...)
		if s.keep(next); next != nil && next.Receipt != nil {
			s.ended(*next.Receipt, t)
		}
	case 7:
		if receipt, ok := admin[api.Receipt](s.fleet, replica, http.MethodDelete, "/v1/tokens/"+t.ID, "", lost...); ok {
			s.ended(receipt, t)
		}
	default:
		if receipt, ok := admin[api.Receipt](s.fleet, replica, http.MethodPost, "/v1/revocations", fmt.Sprintf(`{"token": %q}`, t.Token.Token)); ok {
			s.ended(receipt, t)
		}
	}
}

// ifLost gives the statuses that a request for a token's record may get by the fault.
func (f *fleet) ifLost() []int {
	if f.losesRecords {
		return []int{http.StatusNotFound}
	}
	return nil
}

func (s *shop) keep(t *token) {
	if t != nil {
		s.live = append(s.live, t)
	}
}

func (s *shop) cutOff(replica member) {
	for _, t := range s.live {
		t.doubted.Store(true)
	}
	body := fmt.Sprintf(`{"store_id": %q, "subject": "%d"}`, s.id, s.subject)
	if receipt, ok := admin[api.Receipt](s.fleet, replica, http.MethodPost, "/v1/revocations", body); ok {
		s.ended(receipt, s.live...)
	} else {
		s.subject++ // it may yet take effect
	}
	s.live = nil
}
