package replica

import (
	"context"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// maxUnlogged is how many tokens are worth an event in the log, to be rid of them.
const maxUnlogged = 10_000

// A replica remembers the tokens that it has reserved since its place in the log. A
// store that is set back without knowing it can lose these and leave no gap.

func (r *Replica) rememberUnlogged(t revocation.Token) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unlogged = append(r.unlogged, t)
}

// outlived reports whether a cutoff would lapse before one of those tokens that it
// covers, which shows that the store has lost it.
func (r *Replica) outlived(cutoffs []revocation.Entry) bool {
	if len(cutoffs) == 0 {
		return false
	}
	byKey := make(map[string]revocation.Entry, len(cutoffs))
	for _, e := range cutoffs {
		byKey[e.Slot()] = e.Join(byKey[e.Slot()])
	}
	r.mu.Lock()
	tokens := r.unlogged
	r.mu.Unlock()
	return slices.ContainsFunc(tokens, func(t revocation.Token) bool {
		return slices.ContainsFunc(store.CutoffKeys(&t), func(key string) bool {
			return t.ID <= byKey[key].ID && t.Expires+revocation.Linger > byKey[key].Lapse
		})
	})
}

// forgetLogged drops the tokens from before an event: to lose them is to lose that too.
func (r *Replica) forgetLogged(event store.Cursor) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.unlogged = slices.DeleteFunc(r.unlogged, func(t revocation.Token) bool { return t.ID < event.Position })
}

func (r *Replica) boundUnlogged(ctx context.Context) (err error) {
	r.mu.Lock()
	count := len(r.unlogged)
	r.mu.Unlock()
	if count > maxUnlogged {
		_, err = r.Commit(ctx, store.Change{Announce: true})
	}
	return err
}
