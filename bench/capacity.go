package main

import (
	"context"
	"crypto/rand"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// So many edges send the usage reports that are measured, each of so many rate-limited tokens.
const reportingEdges, reportTokens = 16, 100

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
	processes := []*process{f.issuer}
	if f.redis != nil {
		processes = append(processes, f.redis)
	}
	used, err := cpuOf(processes, units, work)
	used = append(used, 0, 0) // for what is missing
	return cpuTime{used[0], used[1]}, err
}

// cpuOf is the same for each of some processes.
func cpuOf(processes []*process, units float64, work func() error) ([]float64, error) {
	used := make([]float64, len(processes))
	read := func(sign float64) error {
		for n, p := range processes {
			t, err := p.cpu()
			if err != nil {
				return err
			}
			used[n] += sign * t / units
		}
		return nil
	}
	if err := read(-1); err != nil {
		return nil, err
	}
	if err := work(); err != nil {
		return nil, err
	}
	return used, read(1)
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

// reportCost returns the cost of a usage report of tokens in rotation, and how many were taken a second.
func (l *lab) reportCost(ctx context.Context, f *fixture) (cost cpuTime, rate float64, err error) {
	reports, start := float64(reportingEdges*l.calls), time.Now()
	cost, err = f.cpuFor(reports, func() error {
		return f.sendReports(ctx, l.calls, func(n int) uint64 { return l.tokens.id(l.tokens.liveRecord(n % l.rotation)) })
	})
	return cost, reports / time.Since(start).Seconds(), err
}

// sendReports has each edge report its own range of the tokens that id numbers, so many times.
func (f *fixture) sendReports(ctx context.Context, calls int, id func(n int) uint64) error {
	h := newHTTPClient()
	defer h.CloseIdleConnections()
	c, err := feed.NewClient(f.issuer.url(), f.verifySecret, h)
	if err != nil {
		return err
	}
	var group errgroup.Group
	for edge := range reportingEdges {
		group.Go(func() (err error) {
			report := usage.Report{Stream: rand.Text()}
			for n := 0; n < calls && err == nil; n++ {
				report.Sequence, report.Counts = report.Sequence+1, justUsed(edge*reportTokens, id)
				_, err = c.Count(ctx, report)
			}
			return err
		})
	}
	return group.Wait()
}

// justUsed says that a report's tokens, from the first on, have just been used.
func justUsed(first int, id func(n int) uint64) []usage.Count {
	now := time.Now().Unix()
	counts := make([]usage.Count, reportTokens)
	for n := range counts {
		counts[n] = usage.Count{
			ID: id(first + n), Day: now / (24 * 60 * 60),
			Accepted: 1, LastUsed: now, Hits: []usage.Hit{{Second: now, N: 1}}, Since: now - 2,
		}
	}
	return counts
}
