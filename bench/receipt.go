package main

import (
	"context"
	"fmt"
	"net/http"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/verifier"
)

// measureReceipt times revocations up to their receipts. The server has one
// core. The caller, the verifiers and Redis share the other.
func measureReceipt(ctx context.Context, l *lab, r *report) error {
	bare, err := l.startPeer(ctx, "longpoll", l.issuerCore)
	if err != nil {
		return err
	}
	return l.onOtherCore(func() error {
		var samples [][]float64
		if err := l.profiled("receipt-verifiers", func() (err error) {
			samples, err = l.receipts(ctx, bare)
			return err
		}); err != nil {
			return err
		}
		for kind := range storeKinds {
			p99 := percentile(samples[kind], 99)
			r.headline.atMost(fmt.Sprintf("From revoke to receipt, %s verifiers, %s: p99 against bare long-polls", count.format(float64(l.fleet)), kind),
				p99/percentile(samples[storeKinds], 99), 4, times)
			r.costs.stores[kind].fleetReceipt = p99
		}
		reportReceipts(r, l.fleet, samples)
		return l.edgeReceipts(ctx, r)
	})
}

// receipts returns the samples of each store, and then those of bare long-polls.
// Only one contender is in this process at a time, or each would pay for the others'
// timers and heaps. The bare ones run before, between and after the stores.
func (l *lab) receipts(ctx context.Context, bare *process) ([][]float64, error) {
	calls := l.rounds * max(l.calls/9, 1)
	wakes := wakes(ctx, bare.url(), l.fleet, calls)
	bareSamples, err := wakes()
	if err != nil {
		return nil, err
	}
	var samples [][]float64
	for kind := range storeKinds {
		// The store is empty: a thousand copies of a large set fit no small machine.
		receipts, err := l.fixtures[shape{kind, empty}].receipts(ctx, l.fleet, 3*calls)
		if err != nil {
			return nil, err
		}
		more, err := wakes()
		if err != nil {
			return nil, err
		}
		samples, bareSamples = append(samples, receipts), append(bareSamples, more...)
	}
	return append(samples, bareSamples), nil
}

// receipts times so many revocations, with a fleet that it starts and stops.
func (f *fixture) receipts(ctx context.Context, verifiers, calls int) ([]float64, error) {
	leave, err := f.gather(ctx, verifiers)
	defer leave()
	if err != nil {
		return nil, err
	}
	runtime.GC() // of the contender before
	return f.root.revocations(ctx, calls, verifiers)()
}

// gather starts verifiers of f. The caller must call leave, also after an error.
func (f *fixture) gather(ctx context.Context, verifiers int) (leave func(), err error) {
	fleet, clients := make([]*verifier.Verifier, verifiers), make([]*http.Client, verifiers)
	each := func(do func(n int) error) error {
		var group errgroup.Group
		group.SetLimit(connections)
		for n := range fleet {
			group.Go(func() error { return do(n) })
		}
		return group.Wait()
	}
	leave = func() {
		// One that fails to sign off voids the next receipt.
		_ = each(func(n int) error {
			if fleet[n] == nil {
				return nil
			}
			defer clients[n].CloseIdleConnections()
			return fleet[n].Close()
		})
	}
	return leave, each(func(n int) (err error) {
		clients[n] = newHTTPClient()
		fleet[n], err = f.follow(ctx, verifier.Options{Name: fmt.Sprint("verifier-", n), HTTPClient: clients[n]})
		return err
	})
}

func reportReceipts(r *report, verifiers int, samples [][]float64) {
	group := fmt.Sprintf("From revoke to receipt, %s verifiers", count.format(float64(verifiers)))
	for kind := range storeKinds {
		reportLatency(r, group, "Mintmark, "+kind.String(), samples[kind])
	}
	reportLatency(r, group, "Bare long-polls", samples[storeKinds])
}

func reportLatency(r *report, group, name string, samples []float64) {
	r.figure(group, name+", median", median(samples), seconds)
	r.figure(group, name+", p99", percentile(samples, 99), seconds)
}

// edgeReceipts waits for real edges, each of which syncs its large state file.
func (l *lab) edgeReceipts(ctx context.Context, r *report) error {
	const edges = 3
	f := l.fixtures[shape{embedded, large}]
	for n := range edges {
		if _, err := l.startEdge(ctx, fmt.Sprint("edge-receipt-", n), f); err != nil {
			return err
		}
	}
	samples, err := f.root.revocations(ctx, l.rounds*l.calls, edges)()
	if err != nil {
		return err
	}
	reportLatency(r, "From revoke to receipt, three edges with state files", "Mintmark, "+f.kind.String(), samples)
	return nil
}
