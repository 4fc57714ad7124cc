package main

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

// stall is the longest that a check may take. Go's scheduler lets any goroutine
// run for this long, so a shorter wait cannot be laid at the verifier's door.
const stall = 10 * time.Millisecond

// A scriptedFeed is a feed whose news and clock the benchmark sets, since no
// issuer lets a million entries lapse on demand.
type scriptedFeed struct {
	trust *feed.Trust
	news  chan []revocation.Entry
	now   atomic.Int64 // Unix seconds
	polls int
}

func (s *scriptedFeed) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	select {
	case entries := <-s.news:
		merge(entries)
	case <-time.After(p.Wait):
	case <-ctx.Done():
		return feed.Reply{}, ctx.Err()
	}
	s.polls++
	return feed.Reply{Cursor: strconv.Itoa(s.polls), Now: time.Unix(s.now.Load(), 0), Trust: s.trust}, nil
}

func (*scriptedFeed) SignOff(context.Context, feed.Poll) error { return nil }

func (s *scriptedFeed) send(ctx context.Context, entries []revocation.Entry) error {
	select {
	case s.news <- entries:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// watchStalls times every check while a large set arrives, rests and lapses.
func (l *lab) watchStalls(ctx context.Context, r *report) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	var arriving, resting, lapsing []float64
	for range min(l.rounds, 3) {
		longest, err := l.stallRound(ctx)
		if err != nil {
			return err
		}
		arriving, resting, lapsing = append(arriving, longest[0]), append(resting, longest[1]), append(lapsing, longest[2])
	}
	r.atMost("A round's longest check while entries arrive", median(arriving), stall.Seconds(), seconds)
	r.atMost("A round's longest check while entries lapse", median(lapsing), stall.Seconds(), seconds)
	r.figure(groupMemory, "A round's longest check while nothing changes", median(resting), seconds)
	return nil
}

// stallRound returns the longest check of each phase.
func (l *lab) stallRound(ctx context.Context) (longest []float64, err error) {
	tokens, err := l.tokens.inUse()
	if err != nil {
		return nil, err
	}
	// The entries lapse in steps, all past by the verifier's clock, so the feed's decides.
	const steps = 4
	past := l.tokens.epoch.Unix()
	source := &scriptedFeed{trust: feed.NewTrust([]*keys.Checker{l.tokens.es256.Checker()}, []string{issuerName}), news: make(chan []revocation.Entry)}
	source.now.Store(past - 1)
	follower, err := follow.New(follow.Options{
		Source: source, Name: "bench", MaxBackoff: time.Second, PruneEvery: 100 * time.Millisecond, Now: time.Now, Log: slog.Default(),
	})
	if err != nil {
		return nil, err
	}
	v := verifier.Embed(follower, nil, verifier.Options{})
	defer v.Close()
	if err := follower.Start(ctx); err != nil {
		return nil, err
	}
	ours := asLibrary(v)
	if err := ours.run(tokens, 0, len(tokens)); err != nil {
		return nil, err
	}

	holds := func(least, most int) error {
		return eventually(ctx, "the set has changed", func() (bool, error) {
			n := v.Status().Revocations
			return least <= n && n <= most, nil
		})
	}
	order := rand.Perm(l.revoked)
	arrive := func() error {
		for batch := range slices.Chunk(order, 1000) {
			entries := make([]revocation.Entry, len(batch))
			for i, n := range batch {
				entries[i] = revocation.Entry{Kind: revocation.KindToken, ID: l.tokens.id(n) + 1, Lapse: past + 2*int64(n%steps)}
			}
			if err := source.send(ctx, entries); err != nil {
				return err
			}
		}
		return holds(l.revoked, l.revoked)
	}
	rest := func() error { return pause(ctx, time.Second/2) }
	lapse := func() error {
		for step := range steps {
			source.now.Store(past + 2*int64(step) + 1)
			if err := source.send(ctx, nil); err != nil {
				return err
			}
			// One entry, the horizon, stands in for those that have gone.
			if err := holds(0, l.revoked/steps*(steps-1-step)+1); err != nil {
				return err
			}
		}
		return nil
	}
	for _, phase := range []func() error{arrive, rest, lapse} {
		took, err := longestCheck(ours, tokens, phase)
		if err != nil {
			return nil, err
		}
		longest = append(longest, took.Seconds())
	}
	return longest, nil
}

// longestCheck checks tokens without a pause for as long as phase runs.
func longestCheck(b library, tokens []string, phase func() error) (longest time.Duration, err error) {
	var over atomic.Bool
	var group errgroup.Group
	group.Go(func() error {
		defer over.Store(true)
		return phase()
	})
	group.Go(func() error {
		for n, last := 0, time.Now(); n == 0 || !over.Load(); n++ {
			if err := b.run(tokens, n%len(tokens), 1); err != nil {
				return err
			}
			now := time.Now()
			longest, last = max(longest, now.Sub(last)), now
		}
		return nil
	})
	err = group.Wait()
	return longest, err
}
