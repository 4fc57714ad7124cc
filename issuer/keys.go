package issuer

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Key describes a signing key.
type Key struct {
	ID  string
	Alg string
	// State is next, signing, retired or revoked.
	State              string
	Created, SignsFrom time.Time
	// LastExpiry is when the last token that it has signed expires, or zero.
	LastExpiry time.Time
}

// Keys lists the ring, newest first.
func (i *Issuer) Keys(ctx context.Context, c Caller) ([]Key, error) {
	if err := c.needUnbound(View); err != nil {
		return nil, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return nil, err
	}
	return i.describeKeys(i.replica.keyring(), s.Set), nil
}

func (i *Issuer) describeKeys(ring *keyring, set *revocation.Set) (list []Key) {
	now, marks := i.now(), i.replica.raise(store.Latest{})
	signing, succeeded := ring.signing(set, now), false
	for _, k := range slices.Backward(ring.keys) {
		key := Key{ID: k.ID, Alg: k.Alg, State: "next", Created: k.Created, SignsFrom: k.SignsFrom}
		switch {
		case set.HasKey(k.ID):
			key.State, succeeded = "revoked", succeeded || k.Started
		case signing != nil && signing.ID == k.ID:
			key.State, succeeded = "signing", true
		case succeeded:
			key.State = "retired"
		}
		if expiry := marks.Keys[k.ID]; expiry != 0 {
			key.LastExpiry = time.Unix(expiry, 0).UTC()
		}
		list = append(list, key)
	}
	return list
}

// PublicKeys returns the JWKS's keys, and how long they may be cached.
func (i *Issuer) PublicKeys() ([]*keys.Checker, time.Duration) {
	return i.follower.State().Trust.Keys(), i.opts.JWKSMaxAge
}

// SigningSince is when the signing key took over, or zero if there is none.
func (i *Issuer) SigningSince() time.Time {
	if k := i.replica.keyring().signing(i.follower.State().Set, i.now()); k != nil {
		return k.SignsFrom
	}
	return time.Time{}
}

// RotateKey makes a key, of the present algorithm if alg is empty. It signs once
// every cached JWKS holds it or, if immediate, once the verifiers do.
func (i *Issuer) RotateKey(ctx context.Context, c Caller, alg string, immediate bool) (Key, error) {
	if err := c.needUnbound(Manage); err != nil {
		return Key{}, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return Key{}, err
	}
	chosen := i.replica.ringAlg()
	if alg != "" {
		if chosen, err = keys.ParseAlg(alg); err != nil {
			return Key{}, badField("alg", "%v", err)
		}
	} else if newest := i.replica.keyring().newest(s.Set); newest != nil {
		chosen = keys.Alg(newest.Alg)
	}
	if chosen.Symmetric() {
		return Key{}, badField("alg", "%s signs with hs_secret, which is not in the ring; set keys.alg, or name it in a mint", chosen)
	}
	private, err := keys.Generate(chosen)
	if err != nil {
		return Key{}, err
	}
	return i.install(ctx, c, private, immediate, "key.rotate")
}

// ImportKey is RotateKey with a private key in PEM or as a JWK. Whoever holds
// that key can sign anything, so it needs every permission. A key that is
// waiting, or has retired, may be imported again.
func (i *Issuer) ImportKey(ctx context.Context, c Caller, text string, immediate bool) (Key, error) {
	if err := c.needUnbound(Permissions()...); err != nil {
		return Key{}, err
	}
	private, err := keys.Import(text)
	if err != nil {
		return Key{}, badField("key", "%v", err)
	}
	s, err := i.sync(ctx)
	if err != nil {
		return Key{}, err
	}
	if kid := private.Checker().ID(); s.Set.HasKey(kid) {
		return Key{}, fail(ErrConflict, "the key %s was revoked, and can never sign again", kid)
	} else if signing := i.replica.keyring().signing(s.Set, i.now()); signing != nil && signing.ID == kid {
		return Key{}, fail(ErrConflict, "the key %s is already signing", kid)
	}
	return i.install(ctx, c, private, immediate, "key.import")
}

func (i *Issuer) install(ctx context.Context, c Caller, private *keys.Key, immediate bool, action string) (Key, error) {
	kid, lead := private.Checker().ID(), i.replica.publication()
	if immediate {
		lead = takeover
	}
	ring, at, err := i.replica.editRing(ctx, func(e *ringEdit) error {
		if n := len(e.keys); n > 0 && e.keys[n-1].ID == kid && e.keys[n-1].due(e.now) {
			return nil
		}
		return i.replica.addKey(ctx, e, private, lead, c.clientID, action)
	})
	if err == nil && at != (store.Cursor{}) {
		_, err = i.await(ctx, at)
	}
	if err == nil && immediate {
		ring, err = i.startKey(ctx, kid)
	}
	if err != nil {
		return Key{}, i.unavailable(err)
	}
	list := i.describeKeys(ring, i.follower.State().Set)
	if n := slices.IndexFunc(list, func(k Key) bool { return k.ID == kid }); n >= 0 {
		return list[n], nil
	}
	return Key{}, i.unavailable(errors.New("the store lost a key that had just been added"))
}

// startKey lets a key that the verifiers know sign from now on.
func (i *Issuer) startKey(ctx context.Context, kid string) (*keyring, error) {
	ring, at, err := i.replica.editRing(ctx, func(e *ringEdit) error {
		if k := e.find(kid); k != nil && !k.due(e.now) {
			k.Started, k.SignsFrom = true, e.now
		}
		return nil
	})
	if err == nil && at != (store.Cursor{}) {
		// Only replicas sign, so only they need to hear of this.
		_, err = i.awaitAmong(ctx, at, func(p *store.Verifier) bool { return p.Replica })
	}
	return ring, err
}

// RevokeKey ends every token that a key has signed. If it was signing, a new
// key takes over at once.
func (i *Issuer) RevokeKey(ctx context.Context, c Caller, kid string) (Receipt, error) {
	if err := c.needUnbound(Manage); err != nil {
		return Receipt{}, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return Receipt{}, err
	}
	if i.replica.keyring().find(kid) == nil && !s.Set.HasKey(kid) {
		return Receipt{}, fail(ErrNotFound, "no such key")
	}
	serial, err := i.reserve(ctx, store.Latest{})
	if err != nil {
		return Receipt{}, err
	}
	change := store.Change{Entries: []revocation.Entry{{Kind: revocation.KindKey, Name: kid}}}
	var successor string
	_, at, err := i.replica.editRing(ctx, func(e *ringEdit) (err error) {
		successor = ""
		if k := e.signing(s.Set, e.now); k != nil && k.ID == kid {
			k.Started = true
			// The newest key's algorithm, so that a change that was under way is kept.
			err = i.replica.generateKey(ctx, e, keys.Alg(e.newest(s.Set).Alg), takeover)
			successor = e.keys[len(e.keys)-1].ID
		}
		e.change.Entries, e.change.Audit = change.Entries, i.event(serial, c, "key.revoke", "", kid)
		if successor != "" {
			e.change.Audit.Detail = "replaced by " + successor
		}
		return err
	})
	if err != nil {
		return Receipt{}, i.unavailable(err)
	}
	receipt, err := i.confirm(ctx, change, at)
	if err == nil && successor != "" {
		if _, err := i.startKey(ctx, successor); err != nil {
			i.log.Warn("the new key will take over by itself in a moment", "kid", successor, "error", err)
		}
	}
	return receipt, err
}
