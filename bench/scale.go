package main

import (
	"context"
	"fmt"
	"net/http"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// measureScale compares the cost of single calls, and of an edge's start, on a
// small store and on a large one.
func measureScale(ctx context.Context, l *lab, r *report) error {
	calls := []struct {
		name  string
		trial func(*fixture) trial
	}{
		{"a page of a list", func(f *fixture) trial { return l.pages(ctx, f) }},
		{"a mint", func(f *fixture) trial {
			return timeEach(l.calls/2, func() error {
				_, err := f.root.mint(ctx)
				return err
			})
		}},
		{"a revocation", func(f *fixture) trial { return f.root.revocations(ctx, l.calls/2, 0) }},
	}
	return l.onOtherCore(func() error {
		for kind := range storeKinds {
			for _, c := range calls {
				if _, err := l.compareSizes(r, fmt.Sprintf("%s, %s", c.name, kind), kind, l.rounds, flat, c.trial); err != nil {
					return err
				}
			}
		}
		return l.compareStarts(ctx, r)
	})
}

// A growth is how much longer some kinds of work may take with ten times the records.
type growth struct {
	what  string
	bound float64
}

var flat, linear = growth{"a page, a mint or a revocation", 2}, growth{"an edge's start or a backup", 12}

// compareSizes reports a trial on both sizes, and returns the large one's time.
func (l *lab) compareSizes(r *report, name string, kind storeKind, rounds int, g growth, trialOn func(*fixture) trial) (float64, error) {
	sizes := []*fixture{l.fixtures[shape{kind, small}], l.fixtures[shape{kind, large}]}
	samples, err := interleave(rounds, trialOn(sizes[0]), trialOn(sizes[1]))
	if err != nil {
		return 0, fmt.Errorf("%s: %w", name, err)
	}
	for n, f := range sizes {
		r.figure("Growth: "+name, count.format(float64(f.revoked))+" records", median(samples[n]), seconds)
	}
	r.atMost("Ten times the records: "+g.what+", at worst", median(samples[1])/median(samples[0]), g.bound, times)
	return median(samples[1]), nil
}

// pages is a trial that reads on through the list of all tokens and through that
// of one shop, in turn.
func (l *lab) pages(ctx context.Context, f *fixture) trial {
	queries, cursors := []string{"", "&store_id=42"}, []string{"", ""}
	size, turn := l.pageSize, 0
	return timeEach(l.calls/2, func() error {
		turn = (turn + 1) % len(queries)
		var page api.Tokens
		if err := f.root.call(ctx, http.MethodGet, fmt.Sprint("/v1/tokens?limit=", size, queries[turn], cursors[turn]), nil, http.StatusOK, &page); err != nil {
			return err
		}
		switch {
		case page.NextCursor == nil && cursors[turn] != "":
			cursors[turn] = ""
		case page.NextCursor == nil || len(page.Tokens) != size:
			return fmt.Errorf("a page has %d tokens instead of %d and a cursor", len(page.Tokens), size)
		default:
			cursors[turn] = "&cursor=" + *page.NextCursor
		}
		return nil
	})
}

// compareStarts times an edge from its launch until it is ready: a new one, and
// one with the state file that the last of those left.
func (l *lab) compareStarts(ctx context.Context, r *report) (err error) {
	type identity struct{ name, addr string }
	last, resident := map[*fixture]identity{}, map[*fixture]float64{}
	starts := func(fresh bool) func(*fixture) trial {
		return func(f *fixture) trial {
			return func() ([]float64, error) {
				if fresh {
					addr, err := freeAddr()
					if err != nil {
						return nil, err
					}
					last[f] = identity{fmt.Sprint("edge-start-", len(l.processes)), addr}
				}
				var edge *process
				took, err := timeEach(1, func() (err error) {
					edge, err = l.startEdgeAt(ctx, last[f].name, last[f].addr, f)
					return err
				})()
				if err != nil {
					return nil, err
				}
				defer edge.stop()
				peak, err := edge.peakResident()
				resident[f] = max(resident[f], peak)
				return took, err
			}
		}
	}
	if r.costs.edgeStart, err = l.compareSizes(r, "a new edge's start", embedded, l.rounds, linear, starts(true)); err != nil {
		return err
	}
	if _, err = l.compareSizes(r, "an edge's start from its file", embedded, l.rounds, linear, starts(false)); err != nil {
		return err
	}
	few, many := l.fixtures[shape{embedded, small}], l.fixtures[shape{embedded, large}]
	r.costs.residentBytes = (resident[many] - resident[few]) / float64(many.revoked-few.revoked)
	r.figure("Growth: an edge's peak resident memory", "For each further revocation", r.costs.residentBytes, byteCount)
	return nil
}
