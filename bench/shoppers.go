package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"strconv"
	"strings"

	"github.com/mintmark-auth/mintmark/verifier"
)

const groupShoppers = "The gate, a token for each shopper"

// measureShoppers checks a large population of derived tokens, each seen before.
func measureShoppers(ctx context.Context, l *lab, r *report) error {
	p, err := l.newPopulation()
	if err != nil {
		return err
	}
	defer p.close()
	if err := l.shoppersAtTheGate(ctx, r, p); err != nil {
		return err
	}
	return l.shoppersInProcess(ctx, r, p)
}

func (l *lab) shoppersAtTheGate(ctx context.Context, r *report, p *population) error {
	f := l.fixtures[shape{embedded, large}]
	countedBefore, err := l.usage(ctx, f)
	if err != nil {
		return err
	}
	haproxy, err := l.startHAProxy(ctx)
	if err != nil {
		return err
	}
	edge, err := l.startEdge(ctx, "edge-shoppers", f)
	if err != nil {
		return err
	}
	if err := p.each(connections, edge.passes(ctx)); err != nil {
		return err
	}
	drawn := func(gate *process, pick func() int) *load {
		d := l.checks(gate, nil)
		d.draw = func() ([]string, error) { return p.draw(mostPerRound, pick) }
		return d
	}
	uniform, zipf, theirs := drawn(edge, p.uniform()), drawn(edge, p.zipf()), drawn(haproxy, p.uniform())
	if err := l.race(ctx, uniform, zipf, theirs); err != nil {
		return err
	}
	many := count.format(float64(p.size))
	r.headline.atLeast("The gate, "+many+" shoppers' tokens, uniform: speed against HAProxy", uniform.rate()/theirs.rate(), 2, times)
	r.headline.atLeast("The same at the gate, Zipf", zipf.rate()/theirs.rate(), 2, times)
	r.figure(groupShoppers, "Mintmark, Zipf", zipf.rate(), perSecond)
	r.figure(groupShoppers, "Mintmark, uniform", uniform.rate(), perSecond)
	r.figure(groupShoppers, "HAProxy", theirs.rate(), perSecond)

	flood, err := l.floodWithForgeries(ctx, edge, p)
	if err != nil {
		return err
	}
	if r.costs.edgeResident, err = edge.peakResident(); err != nil {
		return err
	}
	r.headline.atMost("That edge's peak resident memory", r.costs.edgeResident, 128e6, byteCount)
	flood.report(r)

	if err := edge.untroubled(); err != nil {
		return err
	}
	edge.stop() // and so report the last counts
	counted, err := l.usage(ctx, f)
	if err != nil {
		return err
	}
	return matchUsage(counted-countedBefore-p.size-len(flood.usual.bearers), uniform, zipf, flood.usual, flood.known)
}

// passes returns a check that a gate lets a token through. It is safe for concurrent use.
func (p *process) passes(ctx context.Context) func(raw string) error {
	h := newHTTPClient()
	return func(raw string) error {
		c := client{url: p.url(), http: h, header: http.Header{"Authorization": {"Bearer " + raw}, "Origin": {shopOrigin}}}
		return c.call(ctx, http.MethodGet, checkPath, nil, http.StatusOK, nil)
	}
}

// A flood is how the same known tokens fared without forgeries, and beside them.
type flood struct {
	usual, known *load
	// forgotten is how many signatures of known tokens had to be checked again.
	forgotten int
}

func (l *lab) floodWithForgeries(ctx context.Context, edge *process, p *population) (f flood, err error) {
	known, err := p.draw(min(mostPerRound, p.size), p.uniform())
	if err != nil {
		return f, err
	}
	// A few of so many have lost their places to each other.
	if err := inParallel(connections, known, edge.passes(ctx)); err != nil {
		return f, err
	}
	f.usual, f.known = l.checks(edge, known), l.checks(edge, known)
	f.known.beside = l.checks(edge, nil)
	f.known.beside.want = http.StatusUnauthorized
	f.known.beside.draw = func() ([]string, error) { return p.forge(mostPerRound) }

	before, err := edge.newSignatures(ctx)
	if err != nil {
		return f, err
	}
	if err := l.race(ctx, f.usual, f.known); err != nil {
		return f, err
	}
	after, err := edge.newSignatures(ctx)
	f.forgotten = after - before
	return f, err
}

func (f flood) report(r *report) {
	const group = "A flood of forged tokens"
	r.headline.atLeast("Known shoppers during a flood of forged tokens: speed against their usual", f.known.rate()/f.usual.rate(), 0.5, share)
	r.headline.atMost("Their cache entries that the flood displaced", float64(f.forgotten), 0, count)
	r.figure(group, "Known shoppers, without it", f.usual.rate(), perSecond)
	r.figure(group, "Known shoppers", f.known.rate(), perSecond)
	r.figure(group, "Known shoppers, p99", f.known.p99(), seconds)
	r.figure(group, "Forgeries refused", f.known.beside.rate(), perSecond)
}

// newSignatures is how many tokens an edge has passed that it did not know, by its metrics.
func (p *process) newSignatures(ctx context.Context) (int, error) {
	c := newClient("http://"+p.ops, "")
	defer c.close()
	_, text, err := c.send(ctx, http.MethodGet, "/metrics", nil)
	value := func(name string) int {
		_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
		number, _, _ := strings.Cut(rest, "\n")
		n, failure := strconv.ParseFloat(number, 64)
		err = errors.Join(err, failure)
		return int(n)
	}
	n := value(`mintmark_checks_total{result="ok"}`) - value("mintmark_cache_hits_total")
	return n, err
}

func (l *lab) shoppersInProcess(ctx context.Context, r *report, p *population) error {
	v, err := l.fixtures[shape{embedded, large}].follow(ctx, verifier.Options{})
	if err != nil {
		return err
	}
	defer v.Close()
	ours, theirs := asLibrary(v), golangJWT("ES256", &l.tokens.private.PublicKey)
	if err := p.each(runtime.GOMAXPROCS(0), ours.check); err != nil {
		return err
	}
	drawn := func(b library, calls int, pick func() int) trial {
		return func() ([]float64, error) {
			tokens, err := p.draw(calls, pick)
			if err != nil {
				return nil, err
			}
			return perCall(ctx, calls, func() error { return b.run(tokens, 0, calls) })()
		}
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var samples [][]float64
	if err := l.profiled("shoppers", func() (err error) {
		calls := 50 * l.signatures
		samples, err = interleave(l.briefRounds, drawn(ours, calls, p.uniform()), drawn(ours, calls, p.zipf()), drawn(theirs, l.signatures, p.uniform()))
		return err
	}); err != nil {
		return err
	}
	const group = "Verify, a token for each shopper"
	uniform, zipf, peer := median(samples[0]), median(samples[1]), median(samples[2])
	r.headline.atLeast(fmt.Sprintf("In process, %s shoppers' tokens, uniform: speed against golang-jwt", count.format(float64(p.size))), peer/uniform, 10, times)
	r.headline.atLeast("The same in process, Zipf", peer/zipf, 10, times)
	r.figure(group, "Mintmark, uniform", uniform, seconds)
	r.figure(group, "Mintmark, Zipf", zipf, seconds)
	r.figure(group, theirs.name, peer, seconds)
	r.figure(group, "Size of a token", float64(p.width), byteCount)
	return nil
}
