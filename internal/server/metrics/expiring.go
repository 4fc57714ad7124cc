package metrics

import (
	"context"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	// patience is how long a scrape waits for a count.
	patience = 500 * time.Millisecond
	// After a count, the store rests for restFactor times as long, and maxRest at most.
	restFactor, maxRest = 50, time.Minute
	// shelfLife is how long a count is shown for want of a newer one.
	shelfLife = 10 * time.Minute
)

// expiring is a gauge whose count may be slow or fail. Scrapes start the counts, one at a
// time, and the series is absent while its value is unknown.
type expiring struct {
	desc  *prometheus.Desc
	count func() (int, error)

	mu      sync.Mutex
	last    census
	running chan struct{} // closed when the count ends; nil between counts
}

// A census is the outcome of one count.
type census struct {
	tokens int
	err    error
	ended  time.Time
	took   time.Duration
}

// WatchExpiring adds the number of tokens that are in use and expire soon. count must end with ctx.
func (m *Metrics) WatchExpiring(ctx context.Context, count func(context.Context) (int, error)) {
	m.registry.MustRegister(&expiring{
		desc:  prometheus.NewDesc("mintmark_tokens_expiring", "Tokens that were used in the last 7 days, expire within 14, and have not been rotated.", nil, nil),
		count: func() (int, error) { return count(ctx) },
	})
}

func (e *expiring) Describe(to chan<- *prometheus.Desc) { to <- e.desc }

func (e *expiring) Collect(to chan<- prometheus.Metric) {
	if soon := e.refresh(); soon != nil {
		select {
		case <-soon:
		case <-time.After(patience):
		}
	}
	e.mu.Lock()
	last := e.last
	e.mu.Unlock()
	if last.err == nil && time.Since(last.ended) < shelfLife {
		to <- prometheus.MustNewConstMetric(e.desc, prometheus.GaugeValue, float64(last.tokens))
	}
}

// refresh starts a count if one is due. It returns the end of a count that is worth waiting for, or nil.
func (e *expiring) refresh() (soon <-chan struct{}) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.running == nil && (e.last.err != nil || time.Since(e.last.ended) >= min(restFactor*e.last.took, maxRest)) {
		e.running = make(chan struct{})
		go e.run()
	}
	if e.last.err != nil || e.last.took > patience {
		return nil
	}
	return e.running
}

func (e *expiring) run() {
	start := time.Now()
	tokens, err := e.count()
	e.mu.Lock()
	defer e.mu.Unlock()
	close(e.running)
	e.last, e.running = census{tokens, err, time.Now(), time.Since(start)}, nil
}
