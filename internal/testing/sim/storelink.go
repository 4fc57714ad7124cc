package sim

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/memstore"
	"github.com/mintmark-auth/mintmark/revocation"
)

// storeTimeout is the default of redis.timeout.
const storeTimeout = time.Second

// A storeLink is the store as one replica reaches it.
type storeLink struct {
	p *process
	s *memstore.Store
}

func call[T any](ctx context.Context, l storeLink, serve func() (T, error)) (T, error) {
	return send(ctx, l.p, l.p.node.w.storeCut.Load(), storeTimeout, serve)
}

func (l storeLink) do(ctx context.Context, serve func() error) error {
	_, err := call(ctx, l, func() (struct{}, error) { return struct{}{}, serve() })
	return err
}

// timed is an answer with the time on the store's clock.
type timed[T any] struct {
	value T
	now   time.Time
}

func (l storeLink) Reserve(ctx context.Context, floor store.Latest, r store.Reservation) (uint64, error) {
	asked := time.Now()
	first, err := call(ctx, l, func() (uint64, error) { return l.s.Reserve(context.WithoutCancel(ctx), floor, r) })
	if err == nil && r.Block > 0 {
		l.p.noteBlock(first, r, asked)
	}
	return first, err
}

func (l storeLink) Commit(ctx context.Context, c store.Change) (store.Cursor, error) {
	return call(ctx, l, func() (store.Cursor, error) { return l.s.Commit(context.WithoutCancel(ctx), c) })
}

func (l storeLink) Head(ctx context.Context) (store.Cursor, error) {
	return call(ctx, l, func() (store.Cursor, error) { return l.s.Head(ctx) })
}

func (l storeLink) Read(ctx context.Context, after store.Cursor) ([]store.Event, error) {
	return call(ctx, l, func() ([]store.Event, error) { return l.s.Read(ctx, after) })
}

func (l storeLink) Wait(ctx context.Context, after store.Cursor, d time.Duration) error {
	return l.do(ctx, func() error { return l.s.Wait(ctx, after, d) })
}

func (l storeLink) Raise(ctx context.Context, floor store.Latest) (store.Latest, time.Time, error) {
	r, err := call(ctx, l, func() (r timed[store.Latest], err error) {
		r.value, r.now, err = l.s.Raise(ctx, floor)
		return r, err
	})
	l.p.node.w.noteFormat(l.p, r.value.Format)
	return r.value, r.now, err
}

func (l storeLink) Entries(ctx context.Context, visit func([]revocation.Entry) error) error {
	all, err := call(ctx, l, func() (all []revocation.Entry, err error) {
		err = l.s.Entries(ctx, func(batch []revocation.Entry) error {
			all = append(all, batch...)
			return nil
		})
		return all, err
	})
	if err != nil {
		return err
	}
	return visit(all)
}

func (l storeLink) Ring(ctx context.Context) (store.Ring, error) {
	return call(ctx, l, func() (store.Ring, error) { return l.s.Ring(ctx) })
}

func (l storeLink) Credentials(ctx context.Context) ([]store.Credential, error) {
	return call(ctx, l, func() ([]store.Credential, error) { return l.s.Credentials(ctx) })
}

func (l storeLink) Record(ctx context.Context, id uint64) (store.Record, error) {
	return call(ctx, l, func() (store.Record, error) { return l.s.Record(ctx, id) })
}

func (l storeLink) Records(ctx context.Context, index store.Index, before uint64, limit int) ([]store.Record, error) {
	return call(ctx, l, func() ([]store.Record, error) { return l.s.Records(ctx, index, before, limit) })
}

func (l storeLink) Expiry(ctx context.Context, cutoffKey string) (int64, error) {
	return call(ctx, l, func() (int64, error) { return l.s.Expiry(ctx, cutoffKey) })
}

func (l storeLink) Audit(ctx context.Context, index store.Index, before uint64, limit int) ([]store.AuditEvent, error) {
	return call(ctx, l, func() ([]store.AuditEvent, error) { return l.s.Audit(ctx, index, before, limit) })
}

func (l storeLink) Events(ctx context.Context, ids ...uint64) ([]store.AuditEvent, error) {
	return call(ctx, l, func() ([]store.AuditEvent, error) { return l.s.Events(ctx, ids...) })
}

// Gaps and Indexed stay off the network, since this store never has anything to index.
func (l storeLink) Gaps(ctx context.Context) (store.Gaps, error) { return l.s.Gaps(ctx) }

func (l storeLink) Indexed(ctx context.Context, mark uint64) error { return l.s.Indexed(ctx, mark) }

func (l storeLink) Ack(ctx context.Context, v store.Verifier) error {
	return l.do(ctx, func() error {
		if v.Heard.IsZero() { // a poll, rather than a write-back
			l.p.node.w.notePoll(v)
		}
		return l.s.Ack(context.WithoutCancel(ctx), v)
	})
}

func (l storeLink) AddMissing(ctx context.Context, verifiers []store.Verifier) error {
	return l.do(ctx, func() error { return l.s.AddMissing(ctx, verifiers) })
}

func (l storeLink) Verifiers(ctx context.Context) ([]store.Verifier, time.Time, error) {
	var polls map[*node]time.Time
	r, err := call(ctx, l, func() (r timed[[]store.Verifier], err error) {
		polls = l.p.node.w.listedPolls()
		r.value, r.now, err = l.s.Verifiers(ctx)
		return r, err
	})
	if err == nil {
		l.p.noteList(polls)
	}
	return r.value, r.now, err
}

func (l storeLink) Count(ctx context.Context, r usage.Report) (usage.Reply, error) {
	return call(ctx, l, func() (usage.Reply, error) { return l.s.Count(ctx, r) })
}

func (l storeLink) Usage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return call(ctx, l, func() ([]store.Usage, error) { return l.s.Usage(ctx, ids...) })
}

func (l storeLink) BriefUsage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return call(ctx, l, func() ([]store.Usage, error) { return l.s.BriefUsage(ctx, ids...) })
}

func (l storeLink) Used(ctx context.Context, q store.UsedQuery, visit func(*store.Record, store.Usage)) error {
	return l.do(ctx, func() error { return l.s.Used(ctx, q, visit) })
}

func (l storeLink) Sweep(ctx context.Context, now time.Time) error {
	return l.do(ctx, func() error { return l.s.Sweep(ctx, now) })
}

func (storeLink) Close() error { return nil }

func (l storeLink) Take(ctx context.Context, credential string, limit int64) (time.Duration, error) {
	return call(ctx, l, func() (time.Duration, error) { return l.s.Take(ctx, credential, limit) })
}

func (l storeLink) LastUsed(ctx context.Context, uses map[string]int64) (map[string]int64, error) {
	return call(ctx, l, func() (map[string]int64, error) { return l.s.LastUsed(ctx, uses) })
}
