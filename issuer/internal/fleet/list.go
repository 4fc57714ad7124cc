package fleet

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// Why a verifier cannot be forgotten.
var (
	ErrUnknown = errors.New("no such verifier")
	ErrInTouch = errors.New("the verifier is in touch")
)

// list records that a verifier was heard from.
//
// A copied state file gives two processes one id, and each would acknowledge for
// the other. One that may just have started takes the id over, as after a crash.
// If the other then polls again, it is listed under an id of its own.
func (f *Fleet) list(ctx context.Context, v store.Verifier, starting bool) error {
	ownID := v.ID + "." + v.Run
	_, separate := f.replica.Verifier(ownID)
	if known, _ := f.replica.Verifier(v.ID); !separate && !starting && sharesID(v, known) {
		// Its first poll may have gone to another replica a moment ago.
		stored, now, err := f.store.Verifiers(ctx)
		if err != nil {
			return err
		}
		n := slices.IndexFunc(stored, func(listed store.Verifier) bool { return sharesID(v, listed) })
		if separate = n >= 0 && !stored[n].Silent(now); separate {
			f.log.Warn("two verifiers have one id; was a state file copied?", "name", v.Name, "other", stored[n].Name)
		}
	}
	if separate {
		v.ID = ownID
	}
	return f.replica.Ack(ctx, v)
}

// Verifiers describes the verifiers that could be serving, by name.
func (f *Fleet) Verifiers(ctx context.Context) (list []Status, _ error) {
	stored, now, err := f.store.Verifiers(ctx)
	if err != nil {
		return nil, err
	}
	backlogs := map[store.Cursor]backlog{}
	for _, v := range stored {
		if !v.MayServe(now) {
			continue
		}
		b, known := backlogs[v.Cursor]
		if !known {
			events, err := f.store.Read(ctx, v.Cursor)
			if b.gap = errors.Is(err, store.ErrGap); err != nil && !b.gap {
				return nil, err
			} else if len(events) > 0 {
				b.oldest = events[0].Cursor
			}
			backlogs[v.Cursor] = b
		}
		list = append(list, statusOf(v, b, now))
	}
	slices.SortFunc(list, func(a, b Status) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return list, nil
}

// Forget takes a silent verifier off the list, until it polls again.
func (f *Fleet) Forget(ctx context.Context, id string) (name string, _ error) {
	stored, now, err := f.store.Verifiers(ctx)
	if err != nil {
		return "", err
	}
	n := slices.IndexFunc(stored, func(v store.Verifier) bool { return v.ID == id && v.MayServe(now) })
	if n < 0 {
		return "", ErrUnknown
	}
	v := stored[n]
	if !v.Silent(now) {
		return "", ErrInTouch
	}
	// Under a run of its own, or the verifier's later polls would be ignored.
	v.Left, v.Run = true, "forgotten"
	return v.Name, f.replica.Ack(ctx, v)
}
