package main

import (
	"context"
	"crypto/rand"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// reportTokens is the number of rate-limited tokens in a measured usage report.
const reportTokens = 100

// cpuTime is processor time, in seconds, by who used it.
type cpuTime struct{ issuer, redis float64 }

// measureCapacity measures the unit costs that a large fleet's needs follow from.
func measureCapacity(ctx context.Context, l *lab, r *report) error {
	r.costs.revoked, r.costs.fleet = float64(l.revoked), float64(l.fleet)
	return l.onOtherCore(func() (err error) {
		for kind := range storeKinds {
			f, c := l.fixtures[shape{kind, large}], &r.costs.stores[kind]
			c.recordBytes, c.revocationBytes = f.recordBytes, f.revocationBytes
			if c.idle, err = l.idleCost(ctx, l.fixtures[shape{kind, empty}]); err != nil {
				return err
			}
			if c.report, c.reportRate, err = l.reportCost(ctx, f); err != nil {
				return err
			}
			group := "Unit costs, " + kind.String()
			r.figure(group, "A record in the store", c.recordBytes, byteCount)
			r.figure(group, "A revocation in the store, with its part of the feed's log", c.revocationBytes, byteCount)
			r.figure(group, "The issuer's CPU for an idle verifier, each second", c.idle.issuer, seconds)
			r.figure(group, "The issuer's CPU for a usage report of 100 tokens", c.report.issuer, seconds)
			if kind == onRedis {
				r.figure(group, "Redis's CPU for an idle verifier, each second", c.idle.redis, seconds)
				r.figure(group, "Redis's CPU for a usage report of 100 tokens", c.report.redis, seconds)
			}
			r.figure(group, "Such reports taken", c.reportRate, perSecond)
		}
		return nil
	})
}

// cpuFor returns the processor time that f uses during work, for each of its units.
func (f *fixture) cpuFor(units float64, work func() error) (cpuTime, error) {
	read := func() (t cpuTime, err error) {
		if t.issuer, err = f.issuer.cpu(); err == nil && f.redis != nil {
			t.redis, err = f.redis.cpu()
		}
		return t, err
	}
	before, err := read()
	if err != nil {
		return cpuTime{}, err
	}
	if err := work(); err != nil {
		return cpuTime{}, err
	}
	after, err := read()
	return cpuTime{(after.issuer - before.issuer) / units, (after.redis - before.redis) / units}, err
}

// idleCost is that of one verifier for one second.
func (l *lab) idleCost(ctx context.Context, f *fixture) (cpuTime, error) {
	leave, err := f.gather(ctx, l.fleet)
	defer leave()
	if err != nil {
		return cpuTime{}, err
	}
	// A revocation starts every poll afresh. Watching begins a little later, so
	// that it spans whole polls.
	if _, err := f.root.revocations(ctx, 1, l.fleet)(); err != nil {
		return cpuTime{}, err
	}
	if err := pause(ctx, l.idle/5); err != nil {
		return cpuTime{}, err
	}
	return f.cpuFor(float64(l.fleet)*l.idle.Seconds(), func() error { return pause(ctx, l.idle) })
}

// reportCost sends usage reports as many edges would, and returns the cost of
// one and how many were taken a second.
func (l *lab) reportCost(ctx context.Context, f *fixture) (cost cpuTime, rate float64, err error) {
	h := newHTTPClient()
	defer h.CloseIdleConnections()
	c, err := feed.NewClient(f.issuer.url(), f.verifySecret, h)
	if err != nil {
		return cost, 0, err
	}
	const edges = 16
	reports, start := float64(edges*l.calls), time.Now()
	cost, err = f.cpuFor(reports, func() error {
		var group errgroup.Group
		for edge := range edges {
			group.Go(func() (err error) {
				report := usage.Report{Stream: rand.Text()}
				for n := 0; n < l.calls && err == nil; n++ {
					report.Sequence, report.Counts = report.Sequence+1, l.counts(edge*reportTokens)
					_, err = c.Count(ctx, report)
				}
				return err
			})
		}
		return group.Wait()
	})
	return cost, reports / time.Since(start).Seconds(), err
}

// counts says that tokens in rotation, from the first on, have just been used.
func (l *lab) counts(first int) []usage.Count {
	now := time.Now().Unix()
	counts := make([]usage.Count, reportTokens)
	for n := range counts {
		counts[n] = usage.Count{
			ID: l.tokens.id(l.tokens.liveRecord((first + n) % l.rotation)), Day: now / (24 * 60 * 60),
			Accepted: 1, LastUsed: now, Hits: []usage.Hit{{Second: now, N: 1}}, Since: now - 2,
		}
	}
	return counts
}
