package main

import (
	"math"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
)

// A plan holds every size and duration of a run.
type plan struct {
	// revoked is the number of revoked records in a large store. A small one has a tenth.
	revoked int
	// rotation is the number of tokens in use, and distinct that of tokens used once.
	rotation, distinct int
	// shoppers is the number of derived tokens in use.
	shoppers int

	// derived is the number of derived tokens between two weighings of a store.
	derived int
	// changed is the number of changed tokens in a store that has some.
	changed int

	// rounds is how often each contender runs, and briefRounds the same in process.
	rounds, briefRounds int
	// warmUps are the further rounds of wrk that come first.
	warmUps int
	// hits, signatures and macs are the calls in a brief round: with a token
	// seen before, and with a new ES256 or HS256 one.
	hits, signatures, macs int
	// calls is the number of requests in a round that sends one at a time.
	calls    int
	pageSize int

	fleet int
	// idle is how long a fleet is watched doing nothing.
	idle time.Duration
}

func fullPlan() plan {
	return plan{
		revoked: 1_000_000, rotation: 1000, distinct: 250_000, shoppers: 1_000_000, derived: 1_000_000, changed: 100_000,
		rounds: 7, warmUps: 1, briefRounds: 21, hits: 500_000, signatures: 1000, macs: 10_000, calls: 100, pageSize: 50,
		fleet: 1000, idle: feed.MaxWait,
	}
}

func quickPlan() plan {
	return plan{
		revoked: 10_000, rotation: 100, distinct: 40_000, shoppers: 2000, derived: 1000, changed: 1000,
		rounds: 1, briefRounds: 3, hits: 10_000, signatures: 50, macs: 500, calls: 10, pageSize: 5,
		fleet: 30, idle: 200 * time.Millisecond,
	}
}

// A trial runs one contender for one round, and returns its samples.
type trial func() ([]float64, error)

// interleave runs the trials in turn, so that noise falls on them alike, and
// returns the samples of each. Every round starts with another trial.
func interleave(rounds int, trials ...trial) ([][]float64, error) {
	samples := make([][]float64, len(trials))
	for round := range rounds {
		for turn := range trials {
			n := (round + turn) % len(trials)
			got, err := trials[n]()
			if err != nil {
				return nil, err
			}
			samples[n] = append(samples[n], got...)
		}
	}
	return samples, nil
}

// timeEach is a trial that times each of a number of calls, in seconds.
func timeEach(calls int, call func() error) trial {
	return func() (samples []float64, err error) {
		for range calls {
			start := time.Now()
			if err := call(); err != nil {
				return nil, err
			}
			samples = append(samples, time.Since(start).Seconds())
		}
		return samples, nil
	}
}

func median(samples []float64) float64 { return percentile(samples, 50) }

// percentile is the nearest-rank percentile of at least one sample.
func percentile(samples []float64, p float64) float64 {
	rank := int(math.Ceil(p * float64(len(samples)) / 100))
	return slices.Sorted(slices.Values(samples))[rank-1]
}
