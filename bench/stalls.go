package main

import (
	"context"
	"log/slog"
	"runtime"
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

// A delivery hands a reply's entries to merge.
type delivery func(merge func([]revocation.Entry)) error

// A scriptedFeed is a feed whose news and clock the benchmark sets, since no
// issuer lets a million entries lapse on demand.
type scriptedFeed struct {
	trust *feed.Trust
	news  chan delivery
	now   atomic.Int64 // Unix seconds
	polls int
}

func (s *scriptedFeed) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	select {
	case deliver := <-s.news:
		if err := deliver(merge); err != nil {
			return feed.Reply{}, err
		}
	case <-time.After(p.Wait):
	case <-ctx.Done():
		return feed.Reply{}, ctx.Err()
	}
	s.polls++
	return feed.Reply{Cursor: strconv.Itoa(s.polls), Now: time.Unix(s.now.Load(), 0), Trust: s.trust}, nil
}

func (*scriptedFeed) SignOff(context.Context, feed.Poll) error { return nil }

func (s *scriptedFeed) send(ctx context.Context, d delivery) error {
	select {
	case s.news <- d:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// watchStalls times every check while a snapshot merges, for as long again while
// nothing changes, and while its entries lapse.
func (l *lab) watchStalls(ctx context.Context, r *report, snapshot delivery) error {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	var merging, resting, lapsing []float64
	for range l.briefRounds {
		longest, err := l.stallRound(ctx, snapshot)
		if err != nil {
			return err
		}
		merging, resting, lapsing = append(merging, longest[0]), append(resting, longest[1]), append(lapsing, longest[2])
	}
	const group = "A round's longest check"
	r.headline.atMost("The longest check while it merges, against the longest with nothing changing", median(merging)/median(resting), 2, times)
	// Go's scheduler lets any goroutine run for this long.
	r.atMost("The longest check while a snapshot's entries lapse", median(lapsing), 0.01, seconds)
	r.figure(group, "While a snapshot merges", median(merging), seconds)
	r.figure(group, "While nothing changes", median(resting), seconds)
	return nil
}

// stallRound returns the longest check of each phase.
func (l *lab) stallRound(ctx context.Context, snapshot delivery) (longest []float64, err error) {
	// The tokens outlive the entries, and so the horizon that takes their place.
	lapsed := l.tokens.entry(2 * l.revoked).Lapse
	tokens, err := signAll(l.tokens.es256, l.rotation, func(n int) verifier.Claims {
		c := l.tokens.claims(l.tokens.liveRecord(n), 0)
		c.Expires = lapsed + int64(lifetime/time.Second)
		return c
	})
	if err != nil {
		return nil, err
	}
	source := &scriptedFeed{trust: feed.NewTrust([]*keys.Checker{l.tokens.es256.Checker()}, []string{issuerName}), news: make(chan delivery)}
	// By the follower's clock all has lapsed, so the feed's decides.
	follower, err := follow.New(follow.Options{
		Source: source, Name: "bench", MaxBackoff: time.Second, PruneEvery: 100 * time.Millisecond,
		Now: func() time.Time { return time.Unix(lapsed, 0) }, Log: slog.Default(),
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

	deliver := func(d delivery, done func(held int) bool) error {
		if err := source.send(ctx, d); err != nil {
			return err
		}
		return eventually(ctx, "the set has changed", func() (bool, error) { return done(v.Status().Revocations), follower.Err() })
	}
	var took time.Duration
	merge := func() error {
		defer func(start time.Time) { took = time.Since(start) }(time.Now())
		return deliver(snapshot, func(held int) bool { return held >= l.revoked })
	}
	rest := func() error { return pause(ctx, took) }
	lapse := func() error {
		source.now.Store(lapsed)
		return deliver(func(func([]revocation.Entry)) error { return nil }, func(held int) bool { return held < l.revoked/2 })
	}
	for _, phase := range []func() error{merge, rest, lapse} {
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
