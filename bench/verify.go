package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// Groups of figures.
const (
	groupES256 = "In process, a new ES256 token"
	groupHS256 = "In process, a new HS256 token"
	groupGate  = "The gate, a thousand tokens"
)

// measureVerify compares Verify with the libraries, in this process.
func measureVerify(ctx context.Context, l *lab, r *report) error {
	inUse, err := l.tokens.inUse()
	if err != nil {
		return err
	}
	es256, err := l.tokens.unseen()
	if err != nil {
		return err
	}
	hs256, err := l.tokens.strangers(l.tokens.hs256)
	if err != nil {
		return err
	}
	esPeers, hsPeers := l.tokens.libraries(ctx)
	// With one processor, each contender pays for its own garbage.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if err := l.verifySeen(ctx, r, inUse, esPeers[0]); err != nil {
		return err
	}
	if err := l.verifyUnseen(ctx, r, groupES256, l.tokens.es256, es256, l.signatures, esPeers); err != nil {
		return err
	}
	return l.verifyUnseen(ctx, r, groupHS256, l.tokens.hs256, hs256, l.macs, hsPeers)
}

func asLibrary(v *verifier.Verifier) library {
	req := verifier.Request{Origin: shopOrigin, IP: loopback(), Scopes: []string{neededScope}}
	return library{"Mintmark", func(raw string) error {
		_, err := v.Verify(raw, req)
		return err
	}}
}

func (b library) accepts(raw string) (bool, error) { return b.check(raw) == nil, nil }

// run makes so many calls, with the tokens in rotation from the first on.
func (b library) run(tokens []string, first, calls int) error {
	for n := first; calls > 0; calls-- {
		if err := b.check(tokens[n]); err != nil {
			return fmt.Errorf("%s refuses a good token: %w", b.name, err)
		}
		if n++; n == len(tokens) {
			n = 0
		}
	}
	return nil
}

// perCall is a trial whose one sample is the seconds that work takes for a call.
func perCall(ctx context.Context, calls int, work func() error) trial {
	return func() ([]float64, error) {
		start := time.Now()
		err := work()
		return []float64{time.Since(start).Seconds() / float64(calls)}, errors.Join(err, ctx.Err())
	}
}

func (l *lab) verifySeen(ctx context.Context, r *report, tokens []string, peer library) error {
	v, err := l.fixtures[shape{embedded, large}].follow(ctx, verifier.Options{})
	if err != nil {
		return err
	}
	defer v.Close()
	ours := asLibrary(v)
	if err := ours.run(tokens, 0, len(tokens)); err != nil {
		return err
	}
	onCores := func(cores int) trial {
		return perCall(ctx, cores*l.hits, func() error {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			var group errgroup.Group
			for core := range cores {
				group.Go(func() error { return ours.run(tokens, core*len(tokens)/cores, l.hits) })
			}
			return group.Wait()
		})
	}
	var samples [][]float64
	if err := l.profiled("verify-seen", func() (err error) {
		samples, err = interleave(l.briefRounds, onCores(1), onCores(2),
			perCall(ctx, l.signatures, func() error { return peer.run(tokens, 0, l.signatures) }))
		return err
	}); err != nil {
		return err
	}
	allocations, err := countAllocations(ours, tokens)
	if err != nil {
		return err
	}

	const group = "Verify, token seen before"
	one, two, theirs := median(samples[0]), median(samples[1]), median(samples[2])
	r.headline.atLeast("In process, a known token: speed against golang-jwt", theirs/one, 202, times)
	r.atMost("A known token, changed or not: allocations", allocations, 0, count)
	r.atLeast("A known token: two cores against one", one/two, 1.7, times)
	r.figure(group, "Mintmark", one, seconds)
	r.figure(group, "Mintmark, on two cores", two, seconds)
	r.figure(group, peer.name, theirs, seconds)
	r.figure(group, "Size of a token", float64(len(tokens[0])), byteCount)
	return nil
}

// countAllocations returns those of a call. It takes the best of several turns
// of the rotation, since reports allocate in the background.
func countAllocations(b library, tokens []string) (float64, error) {
	least := math.Inf(1)
	var before, after runtime.MemStats
	for range 20 {
		runtime.ReadMemStats(&before)
		if err := b.run(tokens, 0, len(tokens)); err != nil {
			return 0, err
		}
		runtime.ReadMemStats(&after)
		least = min(least, float64(after.Mallocs-before.Mallocs)/float64(len(tokens)))
	}
	return least, nil
}

// verifyUnseen shows no contender a token twice.
func (l *lab) verifyUnseen(ctx context.Context, r *report, group string, key *keys.Key, tokens []string, calls int, peers []library) error {
	var hits atomic.Int64
	v, err := l.fixtures[shape{embedded, large}].follow(ctx, verifier.Options{
		HSSecrets: []string{l.tokens.hsSecret},
		Observe: func(_ string, cached bool) {
			if cached {
				hits.Add(1)
			}
		},
	})
	if err != nil {
		return err
	}
	defer v.Close()
	ours := asLibrary(v)
	err = l.tokens.proveChecks(ours.name, key, ours.accepts)
	for _, peer := range peers {
		err = errors.Join(err, l.tokens.proveChecks(peer.name, key, peer.accepts, "revocation"))
	}
	// Only the first tokens are kept parsed at first sight, so those are left out.
	filling := l.distinct / 10
	if err := errors.Join(err, ours.run(tokens, 0, filling)); err != nil {
		return err
	}

	contenders := append([]library{ours}, peers...)
	var trials []trial
	for _, b := range contenders {
		next := filling
		trials = append(trials, perCall(ctx, calls, func() error {
			next += calls
			return b.run(tokens, next-calls, calls)
		}))
	}
	alg := string(key.Checker().Alg())
	var samples [][]float64
	if err := l.profiled("verify-unseen-"+alg, func() (err error) {
		samples, err = interleave(l.briefRounds, trials...)
		return err
	}); err != nil {
		return err
	}
	if n := hits.Load(); n > 0 {
		return fmt.Errorf("%d %s tokens that should have been new were in the cache", n, alg)
	}
	r.figure("Verify, never seen, "+alg+", uncounted", "Checks that outran the usage reports", float64(v.Status().Uncounted), count)
	medians := make([]float64, len(contenders))
	for n, b := range contenders {
		medians[n] = median(samples[n])
		r.figure(group, b.name, medians[n], seconds)
	}
	r.atMost("A new "+alg+" token: time against the fastest library", medians[0]/slices.Min(medians[1:]), 1.05, times)
	return nil
}
