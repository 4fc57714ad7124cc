// Package usage is what verifiers report to the issuer about how tokens are used,
// and what they are told of the other verifiers' counts.
package usage

import (
	"context"
	"errors"
	"fmt"
)

// Memory is how many seconds of hits the fleet keeps: a minute, and some room
// for uneven clocks.
const Memory = 70

// MaxCounts is the most counts that one report may hold.
const MaxCounts = 2000

// MaxLimit is the highest rate limit, per minute.
const MaxLimit = 1_000_000_000

// A Sink takes reports: the issuer over HTTP, or its store.
type Sink interface {
	Count(ctx context.Context, r Report) (Reply, error)
}

// A Report is one batch of counts. A verifier has at most one in flight per
// stream, and repeats it unchanged until it is answered, so the highest
// sequence number seen tells a repeat.
type Report struct {
	Stream   string  `json:"stream"` // random
	Sequence uint64  `json:"seq"`    // from 1
	Counts   []Count `json:"counts"`
}

// A Count is what one token did on one day since the previous report. A report
// may hold several for one token, of which at most one has Since.
type Count struct {
	ID       uint64 `json:"id,string"`
	Day      int64  `json:"day"` // UTC days since the Unix epoch
	Accepted int64  `json:"accepted,omitzero"`
	Refused  int64  `json:"refused,omitzero"`
	LastUsed int64  `json:"last_used,omitzero"` // Unix seconds
	// Derived is how many tokens a replica has derived from this one.
	Derived int64 `json:"derived,omitzero"`
	// RefusedBy splits Refused by code. RefusedOrigins are the most frequent origins
	// of those refused as [OriginNotAllowed].
	RefusedBy      map[string]int64 `json:"refused_by,omitempty"`
	RefusedOrigins []Origin         `json:"refused_origins,omitempty"`

	// Hits are a rate-limited token's acceptances within the last minute.
	Hits []Hit `json:"hits,omitempty"`
	// Since, if set, asks for the fleet's hits from that second on.
	Since int64 `json:"since,omitzero"`
}

// A Hit is a number of acceptances in one Unix second.
type Hit struct {
	Second int64 `json:"t"`
	N      int64 `json:"n"`
}

// A Reply answers a [Report].
type Reply struct {
	// Totals leaves out tokens with no hits.
	Totals []Total `json:"totals"`
}

// A Total is the whole fleet's hits on one token, the reporter's included,
// oldest first.
type Total struct {
	ID   uint64 `json:"id,string"`
	Hits []Hit  `json:"hits"`
}

// Validate bounds a report from outside, so that no counter can shrink or
// overflow.
func (r *Report) Validate() error {
	const maxNumber, maxID = 1 << 40, 1 << 53
	switch {
	case r.Stream == "" || len(r.Stream) > 64:
		return errors.New("stream must have 1 to 64 characters")
	case r.Sequence == 0 || r.Sequence >= maxID:
		return errors.New("seq must be from 1 to 2^53-1")
	case len(r.Counts) > MaxCounts:
		return fmt.Errorf("a report holds at most %d counts", MaxCounts)
	}
	for i, c := range r.Counts {
		low := min(c.Day, c.Accepted, c.Refused, c.LastUsed, c.Derived, c.Since)
		high := max(c.Day, c.Accepted, c.Refused, c.LastUsed, c.Derived, c.Since)
		for _, h := range c.Hits {
			low, high = min(low, h.Second, h.N), max(high, h.Second, h.N)
		}
		for _, n := range c.RefusedBy {
			low, high = min(low, n), max(high, n)
		}
		for _, o := range c.RefusedOrigins {
			low, high = min(low, o.Count), max(high, o.Count)
		}
		if c.ID == 0 || c.ID >= maxID || low < 0 || high > maxNumber || len(c.Hits) > 2*Memory {
			return fmt.Errorf("counts[%d] is out of range", i)
		}
	}
	return nil
}
