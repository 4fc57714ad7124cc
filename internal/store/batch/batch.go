// Package batch lets concurrent calls share one disk sync or round trip.
//
// A lone call runs at once, and whoever arrives while a batch runs goes into the next.
package batch

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"time"
)

// ErrClosed means that the store was closed before the call could run.
var ErrClosed = errors.New("the store is closed")

// A Batcher runs calls in the order of their arrival, one batch at a time.
type Batcher[In, Out any] struct {
	limit  int
	rest   time.Duration
	run    func([]In) ([]Out, error)
	worker sync.WaitGroup

	mu      sync.Mutex
	queue   []*call[In, Out]
	running bool
	closed  bool
}

type call[In, Out any] struct {
	ctx    context.Context
	in     In
	weight int
	out    Out
	err    error
	done   chan struct{}
}

// New returns a Batcher that stops filling a batch once it weighs limit. run
// returns one result for each input, or an error for them all.
func New[In, Out any](limit int, run func([]In) ([]Out, error)) *Batcher[In, Out] {
	return &Batcher[In, Out]{limit: limit, run: run}
}

// burst is the number of calls in a batch that shows more to be on their way.
const burst = 8

// NewPaced is [New] for calls that come in bursts. During one, it rests between
// batches that are not full, which makes them fewer.
func NewPaced[In, Out any](limit int, rest time.Duration, run func([]In) ([]Out, error)) *Batcher[In, Out] {
	return &Batcher[In, Out]{limit: limit, rest: rest, run: run}
}

// Do runs in as part of a batch. If ctx ends first, Do returns at once, and in
// takes effect only if its batch had begun.
func (b *Batcher[In, Out]) Do(ctx context.Context, in In, weight int) (out Out, err error) {
	if err := ctx.Err(); err != nil {
		return out, err
	}
	c := &call[In, Out]{ctx: ctx, in: in, weight: weight, done: make(chan struct{})}
	b.mu.Lock()
	if b.closed {
		b.mu.Unlock()
		return out, ErrClosed
	}
	b.queue = append(b.queue, c)
	if !b.running {
		b.running = true
		b.worker.Go(b.work)
	}
	b.mu.Unlock()

	select {
	case <-c.done:
		return c.out, c.err
	case <-ctx.Done():
		return out, ctx.Err()
	}
}

// Close refuses new calls, and waits for those that are queued.
func (b *Batcher[In, Out]) Close() {
	b.mu.Lock()
	b.closed = true
	b.mu.Unlock()
	b.worker.Wait()
}

func (b *Batcher[In, Out]) work() {
	for {
		// Callers that are ready to run join this batch. With none, this is free.
		runtime.Gosched()
		calls := b.take()
		if len(calls) == 0 {
			return
		}
		ins := make([]In, len(calls))
		for i, c := range calls {
			ins[i] = c.in
		}
		outs, err := b.run(ins)
		for i, c := range calls {
			if c.err = err; err == nil {
				c.out = outs[i]
			}
			close(c.done)
		}
		if len(calls) >= burst && len(calls) < b.limit {
			time.Sleep(b.rest)
		}
	}
}

// take removes the next batch from the queue. If it is empty, the worker must end.
func (b *Batcher[In, Out]) take() (calls []*call[In, Out]) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for weight := 0; len(b.queue) > 0 && weight < b.limit; b.queue = b.queue[1:] {
		if c := b.queue[0]; c.ctx.Err() == nil {
			calls, weight = append(calls, c), weight+c.weight
		}
		b.queue[0] = nil
	}
	b.running = len(calls) > 0
	return calls
}
