package issuer

import (
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/keys"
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
	var list []Key
	for _, k := range i.replica.Ring().Describe(s.Set, i.replica.Latest(), i.now()) {
		list = append(list, Key(k))
	}
	return list, nil
}

// PublicKeys returns the JWKS's keys, and how long they may be cached.
func (i *Issuer) PublicKeys() ([]*keys.Checker, time.Duration) {
	return i.replica.State().Trust.Keys(), i.opts.JWKSMaxAge
}

// SigningSince is when the signing key took over, or zero if there is none.
func (i *Issuer) SigningSince() time.Time {
	k, _ := i.replica.Signing()
	return k.SignsFrom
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
	chosen := i.keys.NextAlg(i.replica.Ring(), s.Set)
	if alg != "" {
		if chosen, err = keys.ParseAlg(alg); err != nil {
			return Key{}, badField("alg", "%v", err)
		}
	}
	if chosen.Symmetric() {
		return Key{}, badField("alg", "%s signs with hs_secret, which is not in the ring; set keys.alg, or name it in a mint", chosen)
	}
	private, err := keys.Generate(chosen)
	if err != nil {
		return Key{}, err
	}
	return i.addKey(ctx, c, private, immediate, "key.rotate")
}

// ImportKey is RotateKey with a private key in PEM or as a JWK. Whoever holds
// that key can sign anything, so it needs every permission. A key that is
// waiting, or has retired, may be imported again.
func (i *Issuer) ImportKey(ctx context.Context, c Caller, text string, immediate bool) (Key, error) {
	if err := c.needAll(); err != nil {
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
	} else if signing, _ := i.replica.Signing(); signing.ID == kid {
		return Key{}, fail(ErrConflict, "the key %s is already signing", kid)
	}
	return i.addKey(ctx, c, private, immediate, "key.import")
}

// addKey publishes a key. If immediate, it signs as soon as the verifiers have it.
func (i *Issuer) addKey(ctx context.Context, c Caller, private *keys.Key, immediate bool, action string) (Key, error) {
	kid := private.Checker().ID()
	ring, w, err := i.replica.EditRing(ctx, c.clientID, i.keys.Add(private, immediate, action))
	if err == nil {
		err = i.fleet.Wait(ctx, w, fleet.Everyone)
	}
	if err == nil && immediate {
		ring, err = i.startKey(ctx, kid)
	}
	if err != nil {
		return Key{}, i.outage(ctx, err)
	}
	for _, k := range ring.Describe(i.replica.State().Set, i.replica.Latest(), i.now()) {
		if k.ID == kid {
			return Key(k), nil
		}
	}
	return Key{}, i.outage(ctx, errors.New("the store lost a key that had just been added"))
}

// startKey lets a key that the verifiers know sign from now on.
func (i *Issuer) startKey(ctx context.Context, kid string) (keyring.Ring, error) {
	ring, w, err := i.replica.EditRing(ctx, "", keyring.Start(kid))
	if err == nil {
		err = i.fleet.Wait(ctx, w, fleet.Replicas)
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
	if !i.replica.Ring().Has(kid) && !s.Set.HasKey(kid) {
		return Receipt{}, fail(ErrNotFound, "no such key")
	}
	var replaced bool
	ring, w, err := i.replica.EditRing(ctx, c.clientID, func(r keyring.Ring, f keyring.Facts) keyring.Plan {
		plan := i.keys.Revoke(kid)(r, f)
		replaced = plan.Add != nil
		return plan
	})
	if err != nil {
		return Receipt{}, i.outage(ctx, err)
	}
	receipt, err := i.confirm(ctx, w)
	if successor, _ := ring.Newest(s.Set); err == nil && replaced {
		if _, err := i.startKey(ctx, successor.ID); err != nil {
			i.log.Warn("the new key will take over by itself in a moment", "kid", successor.ID, "error", err, requestid.Attr(ctx))
		}
	}
	return receipt, err
}
