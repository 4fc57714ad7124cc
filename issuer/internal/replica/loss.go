package replica

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Mints are not logged, so when the store loses some, only the replica that made
// them knows how long their tokens live. Each replica then raises
// [store.Latest.Stray] to the latest expiry that it knows, before it acknowledges
// anything, and holds a roll call of the others. Until all have answered, new cutoffs
// get the safe bound: the longest life that a token could have. If one does not
// answer, or has crashed and forgotten, that bound stays.

// settled says up to where a replica has accounted for every loss.
type settled struct {
	Lost uint64 `json:"lost,string"`
	// Position and Passed are the log's and the time, as of then.
	Position uint64 `json:"position,string"`
	Passed   int64  `json:"passed"`
}

// A rollCall waits for the replicas that could have minted before a loss.
type rollCall struct {
	// first and lost are the earliest and the latest loss that it is for.
	first, lost uint64
	began       time.Time
	unheard     map[string]store.Verifier
}

// hear takes in a list of verifiers, and reports whether every replica has answered:
// by acknowledging an event from after the loss, or by having left.
func (c *rollCall) hear(verifiers []store.Verifier, self string) bool {
	for _, v := range verifiers {
		switch known, waiting := c.unheard[v.ID]; {
		case !v.Replica || v.ID == self:
		case v.Cursor.Position >= c.lost, v.Left && (v.Run == known.Run || v.Heard.After(known.Heard)):
			delete(c.unheard, v.ID)
		case !v.Left && !waiting:
			c.unheard[v.ID] = v
		}
	}
	return len(c.unheard) == 0
}

// InDoubt reports whether the store has lost data that a replica may have yet to write back.
func (r *Replica) InDoubt(ctx context.Context) (bool, error) {
	latest, err := r.SyncLatest(ctx)
	return latest.Lost != r.restored.Load() || r.inDoubt.Load(), err
}

// noteLoss starts a roll call if the store may have lost writes since the last one.
func (s *source) noteLoss(latest store.Latest, at store.Cursor) {
	if s.settled.Position == 0 {
		s.settled.Position = at.Position // the registry of release 0.1.0 does not say
	}
	known := latest.Expiry
	if s.newcomer {
		// It has nothing to add, and a loss that is not recent has had its roll call.
		known, s.newcomer, s.settled = 0, false, settled{Position: latest.Serial, Passed: latest.Passed}
		if latest.Serial-latest.Lost > uint64(time.Minute/time.Microsecond) {
			s.settled.Lost = latest.Lost
		}
	}
	if latest.Lost == s.settled.Lost || s.rollCall != nil && s.rollCall.lost == latest.Lost {
		return
	}
	call := &rollCall{first: latest.Lost, lost: latest.Lost, began: time.Now(), unheard: map[string]store.Verifier{}}
	if s.rollCall != nil {
		call.first = s.rollCall.first
		maps.Copy(call.unheard, s.rollCall.unheard)
	}
	call.hear(s.knownVerifiers(), s.follower.ID())
	s.rollCall = call
	s.inDoubt.Store(true)
	s.raise(store.Latest{Stray: known})
	if s.crashed {
		s.assumeTheWorst("this replica crashed, and may have forgotten them")
	}
}

// safeBound is the latest that a token minted so far could expire. It is rounded up,
// so that it does not move with every poll.
func (s *source) safeBound() int64 {
	const hour = 60 * 60
	latest := s.Latest()
	return (max(s.opts.Now().Unix(), s.storeTime().Unix(), latest.Passed)+latest.MaxTTL)/hour*hour + hour
}

func (s *source) assumeTheWorst(why string) {
	bound := s.safeBound()
	s.raise(store.Latest{Keys: s.Ring().SignedSince(time.Unix(s.settled.Passed, 0), bound)}.WithStrays(bound))
	s.opts.Log.Warn("the store may have lost mints; cutoffs and the signing key are now kept as long as a token could live",
		"because", why, "until", time.Unix(bound, 0).UTC())
}

// callRoll goes on with the roll call, given the store's list of verifiers. It makes
// the cutoffs since the loss last long enough, be they in our state or in news.
func (s *source) callRoll(ctx context.Context, verifiers []store.Verifier, news *news) error {
	over := s.rollCall.hear(verifiers, s.follower.ID())
	if !over && time.Since(s.rollCall.began) > store.Silence {
		over = true
		s.assumeTheWorst("a replica has not been heard from since")
	}
	// A loss can be found late, so all cutoffs since we last looked outlast what we know.
	cutoffs := slices.AppendSeq(slices.Clone(news.cutoffs), cutoffsOf(s.State().Set))
	longer := extended(slices.Values(cutoffs), s.settled.Position, s.Latest().Stray+revocation.Linger)
	if !over {
		longer = append(longer, extended(slices.Values(cutoffs), s.rollCall.first, s.safeBound()+revocation.Linger)...)
	}
	for batch := range slices.Chunk(longer, writeBatch) {
		if err := s.writeBack(ctx, store.Change{Entries: batch}); err != nil {
			return err
		}
		news.take(batch)
	}
	// The others take our next acknowledgement to mean that the store has what we know.
	if err := s.checkLatest(ctx); err != nil || !over {
		return err
	}
	// A replica whose own roll call was over sooner may have let a key go.
	if err := s.reconcileRing(ctx, news.known); err != nil {
		return err
	}
	s.settled.Lost, s.rollCall, s.file.dirty = s.rollCall.lost, nil, true
	s.inDoubt.Store(false)
	return nil
}
