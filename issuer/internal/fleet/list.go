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

// ErrSignedOff refuses a poll that seems to have been overtaken by its sender's goodbye.
var ErrSignedOff = errors.New("this run has just signed off; to start again, poll with a new run or with wait_ms=0")

// list records that a verifier was heard from, or has left. If it returns nil for
// one that has not left, that one is listed, whatever run it gave before.
func (f *Fleet) list(ctx context.Context, v store.Verifier, starting bool) (err error) {
	if v.ID, err = f.listedID(ctx, v, starting); err != nil {
		return err
	}
	switch known, _ := f.replica.Verifier(v.ID); {
	case v.Left:
		return f.leave(ctx, v)
	case !known.Left:
	case known.Run == v.Run:
		// A version that sets no mark has stored its goodbye.
		if err := f.leave(ctx, known); err != nil {
			return err
		}
	case known.Run == store.LeftMark+v.Run && v.Run != "" && !starting && !known.Silent(f.now()):
		return ErrSignedOff
	}
	return f.replica.Ack(ctx, v)
}

func (f *Fleet) leave(ctx context.Context, v store.Verifier) error {
	v.Left, v.Run = true, store.LeftMark+v.Run
	return f.replica.Ack(ctx, v)
}

// listedID returns the id to list v under.
//
// A copied state file gives two processes one id, and each would acknowledge for
// the other. One that may just have started takes the id over, as after a crash.
// If the other then polls again, it is listed under an id of its own. Nobody
// takes a replica's id, or signs off for another run.
func (f *Fleet) listedID(ctx context.Context, v store.Verifier, starting bool) (string, error) {
	ownID := v.ID + "." + v.Run
	known, _ := f.replica.Verifier(v.ID)
	if _, separate := f.replica.Verifier(ownID); separate || known.Replica {
		return ownID, nil
	}
	if !v.Left && (starting || !sharesID(v, known)) {
		return v.ID, nil
	}
	// Its first poll may have gone to another replica a moment ago.
	stored, now, err := f.store.Verifiers(ctx)
	if err != nil {
		return "", err
	}
	switch n := slices.IndexFunc(stored, func(listed store.Verifier) bool { return sharesID(v, listed) }); {
	case n < 0 || !v.Left && stored[n].Silent(now):
		return v.ID, nil
	case !v.Left:
		f.log.Warn("two verifiers have one id; was a state file copied?", "name", v.Name, "other", stored[n].Name)
	}
	return ownID, nil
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
		list = append(list, statusOf(v, b, now, f.replica.Pace().Serial))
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
	v.Run = store.LeftMark + v.Run // or its next poll would be taken for a late one
	return v.Name, f.leave(ctx, v)
}
