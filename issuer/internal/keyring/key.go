package keyring

import (
	"fmt"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Key is a stored key, opened as far as our master keys allow.
type Key struct {
	store.Key
	public *keys.Checker
	// private is nil, and openErr says why, if no master key of ours opens it.
	private *keys.Key
	openErr error
	// outdated says that it is not sealed with the current master key.
	outdated bool
}

func open(vault *keys.Vault, stored store.Key) Key {
	k := Key{Key: stored}
	if k.private, k.outdated, k.openErr = vault.Open(stored.ID, stored.Private, stored.Sealed); k.openErr == nil {
		k.public = k.private.Checker()
	} else if public, err := keys.ParsePublic(stored.Public); err == nil && public.ID() == stored.ID {
		k.public = public
	}
	return k
}

// Signer returns the private key, or why it cannot be opened.
func (k Key) Signer() (*keys.Key, error) { return k.private, k.openErr }

// sealed returns k with its stored form set from its private key.
func (k Key) sealed(vault *keys.Vault) (_ Key, err error) {
	k.public, k.outdated = k.private.Checker(), false
	k.ID, k.Alg = k.public.ID(), string(k.public.Alg())
	if k.Public, err = k.public.MarshalJSON(); err == nil {
		k.Private, k.Sealed, err = vault.Seal(k.private)
	}
	if err != nil {
		return k, fmt.Errorf("seal key %s: %w", k.ID, err)
	}
	return k, nil
}

func (k Key) due(now time.Time) bool { return k.Started || !now.Before(k.SignsFrom) }

// tookOverBy reports whether older keys had stopped signing by a time, with room for
// mints in flight.
func (k Key) tookOverBy(t time.Time) bool { return k.Started && t.Sub(k.SignsFrom) > time.Minute }

// merge joins k with a stored copy of the same key.
func (k Key) merge(vault *keys.Vault, stored store.Key) Key {
	place := k.Key
	switch {
	case k.Serial < stored.Serial: // it was imported again, and has new times
		place = stored
	case k.Serial == stored.Serial:
		if place.Started = k.Started || stored.Started; stored.SignsFrom.Before(k.SignsFrom) {
			place.Created, place.SignsFrom = stored.Created, stored.SignsFrom
		}
	}
	if !slices.Equal(k.Private, stored.Private) {
		if reopened := open(vault, stored); reopened.private != nil || k.private == nil {
			k = reopened
		}
	}
	k.Serial, k.Started, k.Created, k.SignsFrom = place.Serial, place.Started, place.Created, place.SignsFrom
	return k
}

// A Status describes a key to an admin.
type Status struct {
	ID, Alg string
	// State is next, signing, retired or revoked.
	State              string
	Created, SignsFrom time.Time
	// LastExpiry is when the last token that it has signed expires, or zero.
	LastExpiry time.Time
}

// Describe lists the keys, newest first.
func (r Ring) Describe(revoked *revocation.Set, latest store.Latest, now time.Time) (list []Status) {
	signing, _ := r.Signing(revoked, now)
	succeeded := false
	for _, k := range slices.Backward(r.keys) {
		s := Status{ID: k.ID, Alg: k.Alg, State: "next", Created: k.Created, SignsFrom: k.SignsFrom}
		switch {
		case revoked.HasKey(k.ID):
			s.State, succeeded = "revoked", succeeded || k.Started
		case k.ID == signing.ID:
			s.State, succeeded = "signing", true
		case succeeded:
			s.State = "retired"
		}
		if expiry := latest.Keys[k.ID]; expiry != 0 {
			s.LastExpiry = time.Unix(expiry, 0).UTC()
		}
		list = append(list, s)
	}
	return list
}
