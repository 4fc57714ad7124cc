package main

import (
	"context"
	"fmt"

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
		var few, many [][]float64
		if err := l.profiled("receipt-verifiers", func() (err error) {
			if few, err = l.receipts(ctx, bare, l.verifiers, l.calls); err == nil {
				many, err = l.receipts(ctx, bare, l.fleet, max(l.calls/6, 1))
			}
			return err
		}); err != nil {
			return err
		}
		for kind := range storeKinds {
			r.atMost(fmt.Sprintf("Receipt, %d verifiers, %s: p99 against bare long-polls", l.verifiers, kind),
				percentile(few[kind], 99)/percentile(few[storeKinds], 99), 5, times)
			r.costs.stores[kind].fleetReceipt = percentile(many[kind], 99)
		}
		reportReceipts(r, l.verifiers, few)
		reportReceipts(r, l.fleet, many)
		return l.edgeReceipts(ctx, r)
	})
}

// receipts returns the samples of each store, and then those of bare long-polls.
// The stores are empty: a thousand copies of a large set fit no small machine.
func (l *lab) receipts(ctx context.Context, bare *process, verifiers, calls int) ([][]float64, error) {
	var trials []trial
	for kind := range storeKinds {
		f := l.fixtures[shape{kind, empty}]
		leave, err := f.gather(ctx, verifiers)
		defer leave()
		if err != nil {
			return nil, err
		}
		trials = append(trials, f.root.revocations(ctx, calls, verifiers))
	}
	c := newCrowd(bare.url(), verifiers)
	defer c.close()
	// The first waking opens the connections.
	if _, err := c.wake(ctx); err != nil {
		return nil, err
	}
	return interleave(l.rounds, append(trials, c.wakes(ctx, calls))...)
}

// gather starts verifiers of f. The caller must call leave, also after an error.
func (f *fixture) gather(ctx context.Context, verifiers int) (leave func(), err error) {
	fleet := make([]*verifier.Verifier, verifiers)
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
			return fleet[n].Close()
		})
	}
	return leave, each(func(n int) (err error) {
		fleet[n], err = f.follow(ctx, verifier.Options{Name: fmt.Sprint("verifier-", n)})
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
