package meter

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	mathrand "math/rand/v2"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

const (
	// interval keeps the issuer's counts under two seconds behind.
	interval = 900 * time.Millisecond
	// urgentGap bounds how far a fleet overshoots a limit: by what the other
	// verifiers admit in about twice this time.
	urgentGap = 100 * time.Millisecond
	// maxAbandoned keeps an outage from piling up reports.
	maxAbandoned = 3
	// reportSize is what one report may weigh, to stay within a request body's
	// limit of 64 KiB. Nothing is longer as JSON than its weight.
	reportSize, countWeight, hitWeight, codeWeight, originWeight = 63 << 10, 150, 34, 52, 57
)

// A Reporter carries a ledger's counts to a sink, each exactly once.
type Reporter struct {
	ledger *Ledger
	sink   usage.Sink
	now    func() time.Time
	log    *slog.Logger

	stream   string
	sequence uint64
	// queue holds unanswered reports. Nothing new is cut until it is empty, so
	// that during an outage counts add up in their meters.
	queue []usage.Report
	// aside holds the unanswered reports of earlier streams, and abandoned counts those streams.
	// A report can be stuck on one shard of the store, and must not hold up all later ones.
	aside     []usage.Report
	abandoned int

	stop context.CancelFunc
	done chan struct{}
}

// StartReporter reports until Close, an earlier run's backlog included.
func StartReporter(l *Ledger, sink usage.Sink, backlog []usage.Report, now func() time.Time, log *slog.Logger) *Reporter {
	ctx, stop := context.WithCancel(context.Background())
	r := &Reporter{
		ledger: l, sink: sink, now: now, log: log,
		stream: rand.Text(), aside: slices.Clone(backlog), stop: stop, done: make(chan struct{}),
	}
	go r.run(ctx)
	return r
}

func (r *Reporter) run(ctx context.Context) {
	defer close(r.done)
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	failing := false
	for {
		all := false
		select {
		case <-ticker.C:
			all = true
		case <-r.ledger.hurry:
		case <-ctx.Done():
			return
		}
		err := r.send(ctx, &r.queue)
		if err == nil {
			r.cut(all)
			err = r.send(ctx, &r.queue)
		}
		pause := urgentGap
		if err != nil {
			pause = interval/2 + mathrand.N(interval)
			r.abandon()
		} else if all {
			err = r.send(ctx, &r.aside)
		}
		if err != nil && !failing && ctx.Err() == nil {
			r.log.Warn("cannot report usage; keeping the counts", "error", err)
		}
		failing = err != nil || failing && len(r.aside) > 0
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// abandon sets the queue aside, and begins a new stream.
func (r *Reporter) abandon() {
	if len(r.aside) == 0 {
		r.abandoned = 0
	}
	if r.abandoned < maxAbandoned {
		r.aside, r.queue = append(r.aside, r.queue...), nil
		r.stream, r.sequence = rand.Text(), 0
		r.abandoned++
	}
}

// cut moves counts from the ledger into queued reports.
func (r *Reporter) cut(all bool) {
	room := 0
	r.ledger.collect(r.now(), all, func(c usage.Count) {
		weight := weigh(c)
		if weight > room {
			r.sequence++
			r.queue, room = append(r.queue, usage.Report{Stream: r.stream, Sequence: r.sequence}), reportSize
		}
		last := &r.queue[len(r.queue)-1]
		last.Counts, room = append(last.Counts, c), room-weight
	})
}

func weigh(c usage.Count) int {
	weight := countWeight + hitWeight*len(c.Hits) + codeWeight*len(c.RefusedBy)
	for _, o := range c.RefusedOrigins {
		weight += originWeight + 2*len(o.Origin) // a quote or a backslash takes two bytes
	}
	return weight
}

// send empties a list of reports, in order, until one fails.
func (r *Reporter) send(ctx context.Context, reports *[]usage.Report) error {
	for len(*reports) > 0 {
		first := (*reports)[0]
		reply, err := r.sink.Count(ctx, first)
		if err != nil {
			return err
		}
		r.ledger.learn(r.now(), first, reply)
		*reports = slices.Delete(*reports, 0, 1)
	}
	return nil
}

// Close makes a last attempt to report, and returns what is still unreported.
func (r *Reporter) Close(ctx context.Context) []usage.Report {
	r.stop()
	<-r.done
	r.cut(true)
	if err := cmp.Or(r.send(ctx, &r.queue), r.send(ctx, &r.aside)); err != nil {
		r.log.Warn("stopping with unreported usage", "error", err)
	}
	// Restarts during one long outage must not pile up reports without end.
	const maxKept = 1000
	left := slices.Concat(r.aside, r.queue)
	return left[:min(len(left), maxKept)]
}
