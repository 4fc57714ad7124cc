package sim

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/revocation"
)

var (
	errTimeout = errors.New("no answer in time")
	errRefused = errors.New("connection refused")
)

// A fate is what the network does to one request.
type fate int

const (
	delivered fate = iota
	requestLost
	requestLate // it arrives after its sender has given up
	replyLost
	replyLate
	repeated
)

// deal decides a request's fate, and how long its two legs take. Each machine has
// its own dice, so that cutting a step changes little of what the others see.
func (p *process) deal(cut bool) (f fate, there, back time.Duration) {
	n := p.node
	n.w.mu.Lock()
	defer n.w.mu.Unlock()
	there, back = time.Duration(20_000+n.dice.IntN(300_000)), time.Duration(20_000+n.dice.IntN(300_000))
	switch {
	case cut || n.cut:
		f = requestLost
	case n.garbled && n.dice.IntN(4) == 0:
		f = pick(n.dice, requestLost, requestLate, replyLost, replyLate, replyLate, repeated, repeated)
	}
	if f != delivered {
		n.mishapAt = time.Now()
	}
	if f == replyLate || f == repeated || f == requestLate {
		back = time.Duration(n.dice.Int64N(int64(900 * time.Millisecond)))
	}
	return f, there, back
}

// send carries a request to where serve answers it. The sender gives up after timeout.
func send[T any](ctx context.Context, p *process, cut bool, timeout time.Duration, serve func() (T, error)) (reply T, err error) {
	var none T
	if err := errors.Join(p.proceed(), ctx.Err()); err != nil {
		return none, err
	}
	f, there, back := p.deal(cut)
	time.Sleep(there)
	switch f {
	case requestLost:
	case requestLate:
		delay := timeout + back
		p.node.w.running.Go(func() {
			time.Sleep(delay)
			_, _ = serve()
		})
	case repeated:
		_, _ = serve()
		time.Sleep(back)
		back = there
		fallthrough
	default:
		reply, err = serve()
	}
	if f == requestLost || f == requestLate || f == replyLost {
		reply, err, back = none, errTimeout, timeout
	}
	time.Sleep(back)
	if err := p.proceed(); err != nil {
		return none, err
	}
	return reply, err
}

// A balancer is the feed as an edge reaches it. It stays with one replica until
// that fails.
type balancer struct {
	p    *process
	next int
}

// patience is how much longer than its wait the feed's client gives a poll.
const patience = 4 * time.Second

type answer struct {
	entries []revocation.Entry
	reply   feed.Reply
	err     error
}

func (b *balancer) Poll(ctx context.Context, poll feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	if b.p.old {
		poll = asReleased(poll)
	}
	a, err := b.ask(ctx, poll.Wait+patience, func(ctx context.Context, r *process) (a answer) {
		entries, reply, err := r.issuer.Feed(ctx, r.root, poll)
		if err != nil {
			return answer{err: err}
		}
		reply.Now = time.Unix(reply.Now.Unix(), 0) // as on the wire
		return answer{entries: slices.Collect(entries), reply: reply}
	})
	if merge(a.entries); err == nil {
		b.p.noteReply(a.entries)
	}
	return a.reply, err
}

func (b *balancer) SignOff(ctx context.Context, poll feed.Poll) error {
	if b.p.old {
		poll = asReleased(poll)
	}
	_, err := b.ask(ctx, patience, func(ctx context.Context, r *process) answer {
		return answer{err: r.issuer.SignOff(ctx, r.root, poll)}
	})
	return err
}

func (b *balancer) ask(ctx context.Context, timeout time.Duration, handle func(context.Context, *process) answer) (answer, error) {
	w := b.p.node.w
	target := w.replicas[b.next%len(w.replicas)]
	a, err := send(ctx, b.p, false, timeout, func() (answer, error) {
		r := target.serving()
		if r == nil {
			return answer{}, errRefused
		}
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		answered := make(chan answer, 1)
		w.running.Go(func() {
			a := answer{err: r.proceed()}
			if a.err == nil {
				a = handle(ctx, r)
			}
			if err := r.proceed(); err != nil {
				a = answer{err: err}
			}
			answered <- a
		})
		select {
		case a := <-answered:
			return a, a.err
		case <-ctx.Done():
			return answer{}, errTimeout
		}
	})
	if err != nil {
		b.next++
	}
	return a, err
}
