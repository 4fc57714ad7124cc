package archive

import (
	"context"
	"iter"
	"math"
	"strconv"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// A RecordQuery selects records. Zero fields select everything.
type RecordQuery struct {
	Store, API, Subject string
	// Creator is as in a record, in any form that [store.Fold] allows. Empty is an unknown one.
	Creator     *string
	RotatedFrom uint64
	// From is the lowest id.
	From uint64
}

// Matches reports whether q selects r.
func (q *RecordQuery) Matches(r *store.Record) bool {
	return allows(q.Store, r.Store) && allows(q.API, r.API) && allows(q.Subject, r.Subject) && allows(q.RotatedFrom, r.RotatedFrom) &&
		(q.Creator == nil || store.Fold(*q.Creator) == store.Fold(r.CreatedBy)) && r.ID >= q.From
}

func allows[T comparable](wanted, value T) bool { return wanted == *new(T) || wanted == value }

func (q *RecordQuery) covers() (covers []cover) {
	if q.RotatedFrom != 0 {
		covers = append(covers, cover{all(store.ByRotatedFrom.Index(strconv.FormatUint(q.RotatedFrom, 10), ""))})
	}
	if q.Subject != "" {
		c := cover{all(store.BySubject.Index(q.Subject, q.Store))}
		if q.Store == "" {
			c = append(c, all(store.BySubject.Index(q.Subject, q.Subject)))
		}
		covers = append(covers, c)
	}
	if q.Creator != nil {
		covers = append(covers, cover{all(store.ByCreator.Index(store.Fold(*q.Creator), q.Store))})
	}
	return covers
}

// Records yields the records below before that q may match, newest first, each with its
// creator if that can be known. It reads size of them at first.
func (a *Archive) Records(ctx context.Context, q RecordQuery, before uint64, size int) iter.Seq2[*store.Record, error] {
	return func(yield func(*store.Record, error) bool) {
		covers, _, err := a.plan(ctx, q.covers(), store.IndexOf(q.Store, q.API))
		if !each(nil, err, yield) {
			return
		}
		narrow(covers, q.From, math.MaxUint64)
		names := a.Names()
		for batch, err := range a.records().walk(ctx, covers, before, size) {
			if err == nil {
				err = names.recover(ctx, batch)
			}
			if !each(batch, err, yield) {
				return
			}
		}
	}
}

// Record returns one record, with its creator if that can be known, or [store.ErrNotFound].
func (a *Archive) Record(ctx context.Context, id uint64) (store.Record, error) {
	r, err := a.store.Record(ctx, id)
	if err != nil {
		return r, err
	}
	batch := []store.Record{r}
	err = a.Names().recover(ctx, batch)
	return batch[0], err
}
