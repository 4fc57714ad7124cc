package archive

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// page is the most items that are read from a list at a time.
const page = 500

// A span is the part of a list with the ids from low to below high.
type span struct {
	index     store.Index
	low, high uint64
}

func all(index store.Index) span { return span{index, 0, math.MaxUint64} }

func (s span) within(low, high uint64) span { return span{s.index, max(s.low, low), min(s.high, high)} }

// A cover is spans that between them hold every match of a search.
type cover []span

// A source is the records or the events.
type source[T any] struct {
	list func(ctx context.Context, index store.Index, before uint64, limit int) ([]T, error)
	id   func(*T) uint64
}

func (a *Archive) records() source[store.Record] {
	return source[store.Record]{a.store.Records, func(r *store.Record) uint64 { return r.ID }}
}

func (a *Archive) events() source[store.AuditEvent] {
	return source[store.AuditEvent]{a.store.Audit, func(e *store.AuditEvent) uint64 { return e.ID }}
}

// walk yields batches from below before, newest first, and reads size items at first. Any one
// cover would do. It takes them in turn, so that the work follows the shortest.
func (s source[T]) walk(ctx context.Context, covers []cover, before uint64, size int) iter.Seq2[[]T, error] {
	return func(yield func([]T, error) bool) {
		before = cmp.Or(before, math.MaxUint64)
		for turn := 1; before > 0; turn++ {
			batch, next, err := s.read(ctx, covers[(turn-1)%len(covers)], before, size)
			if !yield(batch, err) || err != nil {
				return
			}
			if before = next; turn%len(covers) == 0 {
				size = min(2*size, page)
			}
		}
	}
}

// read returns all that a cover holds from next to below before. At its end, next is zero.
func (s source[T]) read(ctx context.Context, c cover, before uint64, size int) (batch []T, next uint64, _ error) {
	for _, part := range c {
		if part = part.within(0, before); part.high <= part.low {
			continue
		}
		limit := int(min(uint64(size), part.high-part.low)) //nolint:gosec // size is small
		items, err := s.list(ctx, part.index, part.high, limit)
		if err != nil {
			return nil, 0, err
		}
		if len(items) == limit && s.id(&items[limit-1]) > part.low {
			next = max(next, s.id(&items[limit-1]))
		}
		batch = append(batch, s.from(items, part.low)...)
	}
	if len(c) > 1 {
		slices.SortFunc(batch, func(a, b T) int { return cmp.Compare(s.id(&b), s.id(&a)) })
		batch = slices.CompactFunc(batch, func(a, b T) bool { return s.id(&a) == s.id(&b) })
	}
	return s.from(batch, next), next, nil
}

// from cuts the ids below low off a list.
func (s source[T]) from(items []T, low uint64) []T {
	for len(items) > 0 && s.id(&items[len(items)-1]) < low {
		items = items[:len(items)-1]
	}
	return items
}

// each yields a batch's items, or its error, and reports whether to go on.
func each[T any](batch []T, err error, yield func(*T, error) bool) bool {
	if err != nil {
		yield(nil, err)
		return false
	}
	for n := range batch {
		if !yield(&batch[n], nil) {
			return false
		}
	}
	return true
}

// plan returns the covers of a search's filters if it has some and their lists are whole.
// Otherwise it returns the list that holds everything.
func (a *Archive) plan(ctx context.Context, covers []cover, everything store.Index) (_ []cover, indexed bool, _ error) {
	if len(covers) > 0 {
		if gaps, err := a.store.Gaps(ctx); err != nil || gaps.Unindexed == 0 {
			return covers, true, err
		}
	}
	return []cover{{all(everything)}}, false, nil
}

// narrow keeps every span within some ids.
func narrow(covers []cover, low, high uint64) {
	for _, c := range covers {
		for n := range c {
			c[n] = c[n].within(low, high)
		}
	}
}
