package issuer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
)

// takeover is when a key that must sign at once does so by itself, should the
// replica that added it die while waiting for the verifiers.
const takeover = receiptWait + time.Second

// A ringEdit is a private copy of the ring, and the change that will store it.
type ringEdit struct {
	*keyring
	change store.Change
	marks  store.Latest
	now    time.Time
	// surely is the earlier of our clock and the store's. Keys are dropped by it,
	// so that one clock that runs ahead ends no token.
	surely time.Time
}

// editRing applies edit to the present ring, joined with this replica's copy,
// and stores the result unless another replica was quicker, in which case edit
// runs again. The cursor is zero if there was nothing to store.
func (r *replica) editRing(ctx context.Context, edit func(*ringEdit) error) (*keyring, store.Cursor, error) {
	for {
		marks, storeNow, err := r.exchangeMarks(ctx)
		if err != nil {
			return nil, store.Cursor{}, err
		}
		stored, err := r.store.Ring(ctx)
		if err != nil {
			return nil, store.Cursor{}, err
		}
		e := &ringEdit{marks: marks, now: r.now().UTC(), surely: earlier(r.now(), storeNow)}
		e.keyring = r.keyring().merge(r.vault, stored, marks, e.surely)
		if err := edit(e); err != nil {
			return nil, store.Cursor{}, err
		}
		if ring := e.stored(); !sameRing(ring, stored) {
			ring.Revision = rand.Text()
			e.change.IfRing, e.change.Ring = &stored.Revision, &ring
		}
		if !e.change.Logged() {
			return e.keyring, store.Cursor{}, nil
		}
		if at, err := r.commit(ctx, e.change); !errors.Is(err, store.ErrConflict) {
			return e.keyring, at, err
		}
	}
}

func sameRing(a, b store.Ring) bool {
	return a.Configured == b.Configured && slices.Equal(a.Issuers, b.Issuers) &&
		slices.EqualFunc(a.Keys, b.Keys, func(a, b store.Key) bool {
			return a.ID == b.ID && a.Serial == b.Serial && a.Started == b.Started && a.SignsFrom.Equal(b.SignsFrom) && slices.Equal(a.Private, b.Private)
		})
}

// addKey makes private the ring's newest key, to sign after lead, and audits that.
func (r *replica) addKey(ctx context.Context, e *ringEdit, private *keys.Key, lead time.Duration, actor, action string) error {
	serial, err := r.store.Reserve(ctx, e.marks)
	if err != nil {
		return err
	}
	k := ringKey{private: private, Key: store.Key{Serial: serial, Created: e.now, SignsFrom: e.now.Add(lead), Started: lead == 0}}
	if err := k.seal(r.vault); err != nil {
		return err
	}
	e.keys = append(slices.DeleteFunc(e.keys, func(old ringKey) bool { return old.ID == k.ID }), k)
	e.change.Audit = &store.AuditEvent{ID: serial, Time: e.now, Actor: actor, Action: action, Target: k.ID, Detail: k.Alg}
	return nil
}

// generateKey is addKey for a key that the replica makes of its own accord.
func (r *replica) generateKey(ctx context.Context, e *ringEdit, alg keys.Alg, lead time.Duration) error {
	private, err := keys.Generate(alg)
	if err != nil {
		return err
	}
	action := "key.rotate"
	if len(e.keys) == 0 {
		action = "key.create"
	}
	return r.addKey(ctx, e, private, lead, "system", action)
}

// reseal puts every key that we can open under the current master key.
func (r *replica) reseal(e *ringEdit) error {
	for n := range e.keys {
		if k := &e.keys[n]; k.outdated {
			if err := k.seal(r.vault); err != nil {
				return fmt.Errorf("seal key %s: %w", k.ID, err)
			}
		}
	}
	return nil
}

// publication is how long a key is in the JWKS before it signs: twice the time
// for which that is cached, and a moment for every replica to hear of it.
func (r *replica) publication() time.Duration { return 2*r.opts.JWKSMaxAge + time.Second }

// ringAlg is the setting's algorithm, or with an HS one that of the key pair
// that admin tokens need.
func (r *replica) ringAlg() keys.Alg {
	if r.opts.Alg.Symmetric() {
		return keys.ES256
	}
	return r.opts.Alg
}
