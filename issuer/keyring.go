package issuer

import (
	"cmp"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A keyring is a ring with its keys opened. Once shared, it is immutable.
type keyring struct {
	keys       []ringKey // oldest first
	issuers    []string
	configured string
}

type ringKey struct {
	store.Key
	public *keys.Checker
	// private is nil, and sealErr says why, if no master key of ours opens it.
	private *keys.Key
	sealErr error
	// outdated says that it is not sealed with the current master key.
	outdated bool
}

func openKey(vault *keys.Vault, stored store.Key) ringKey {
	k := ringKey{Key: stored}
	if k.private, k.outdated, k.sealErr = vault.Open(stored.ID, stored.Private, stored.Sealed); k.sealErr == nil {
		k.public = k.private.Checker()
	} else if public, err := keys.ParsePublic(stored.Public); err == nil && public.ID() == stored.ID {
		k.public = public
	}
	return k
}

// seal sets k's stored form from its private key.
func (k *ringKey) seal(vault *keys.Vault) (err error) {
	k.public, k.outdated = k.private.Checker(), false
	k.ID, k.Alg = k.public.ID(), string(k.public.Alg())
	if k.Public, err = k.public.MarshalJSON(); err != nil {
		return err
	}
	k.Private, k.Sealed, err = vault.Seal(k.private)
	return err
}

func (k *ringKey) due(now time.Time) bool { return k.Started || !now.Before(k.SignsFrom) }

// merge returns a new keyring with what r and a stored ring hold between them.
// A key that only r holds is left out if it is spent, since the store has then
// let it go rather than lost it.
func (r *keyring) merge(vault *keys.Vault, stored store.Ring, marks store.Latest, now time.Time) *keyring {
	merged := &keyring{issuers: unique(slices.Concat(stored.Issuers, r.issuers)), configured: cmp.Or(stored.Configured, r.configured)}
	for _, k := range stored.Keys {
		merged.keys = append(merged.keys, r.reopen(vault, k))
	}
	onlyOurs := map[string]bool{}
	for _, k := range r.keys {
		if merged.find(k.ID) == nil {
			merged.keys, onlyOurs[k.ID] = append(merged.keys, k), true
		}
	}
	slices.SortFunc(merged.keys, func(a, b ringKey) int { return cmp.Or(cmp.Compare(a.Serial, b.Serial), cmp.Compare(a.ID, b.ID)) })
	var kept []ringKey
	for n, k := range merged.keys {
		if !onlyOurs[k.ID] || !merged.spent(n, marks, now) {
			kept = append(kept, k)
		}
	}
	merged.keys = kept
	return merged
}

// reopen opens a stored key, and joins it with r's copy if there is one.
func (r *keyring) reopen(vault *keys.Vault, stored store.Key) ringKey {
	held := r.find(stored.ID)
	if held == nil {
		return openKey(vault, stored)
	}
	k := *held
	if !slices.Equal(held.Private, stored.Private) {
		if reopened := openKey(vault, stored); reopened.private != nil || held.private == nil {
			k = reopened
		}
	}
	// A key that was imported again has a later place in the ring, and new times.
	switch k.Serial = max(held.Serial, stored.Serial); {
	case held.Serial < stored.Serial:
		k.Started, k.SignsFrom = stored.Started, stored.SignsFrom
	case held.Serial > stored.Serial:
		k.Started, k.SignsFrom = held.Started, held.SignsFrom
	default:
		k.Started, k.SignsFrom = held.Started || stored.Started, earlier(held.SignsFrom, stored.SignsFrom)
	}
	return k
}

func (r *keyring) stored() store.Ring {
	ring := store.Ring{Issuers: r.issuers, Configured: r.configured}
	for _, k := range r.keys {
		ring.Keys = append(ring.Keys, k.Key)
	}
	return ring
}

func (r *keyring) find(kid string) *ringKey {
	if n := slices.IndexFunc(r.keys, func(k ringKey) bool { return k.ID == kid }); n >= 0 {
		return &r.keys[n]
	}
	return nil
}

// signing returns the newest key whose time has come. It is nil if that key was
// revoked while signing, until its successor takes over.
func (r *keyring) signing(set *revocation.Set, now time.Time) *ringKey {
	for n := len(r.keys) - 1; n >= 0; n-- {
		switch k := &r.keys[n]; {
		case !set.HasKey(k.ID) && k.due(now):
			return k
		case k.Started:
			return nil
		}
	}
	return nil
}

// newest returns the key that signs or will sign last of all, or nil.
func (r *keyring) newest(set *revocation.Set) *ringKey {
	endOfTime := time.Unix(1<<40, 0)
	return r.signing(set, endOfTime)
}

// spent reports whether the nth key has been succeeded and all its tokens have
// expired, with room for mints in flight and for any verifier's leeway.
func (r *keyring) spent(n int, marks store.Latest, now time.Time) bool {
	const inFlight, maxLeeway = time.Minute, 5 * time.Minute
	return now.Sub(time.Unix(marks.Keys[r.keys[n].ID], 0)) > maxLeeway &&
		slices.ContainsFunc(r.keys[n+1:], func(k ringKey) bool { return k.Started && now.Sub(k.SignsFrom) > inFlight })
}

// trust is what verifiers are told: every key that is not revoked.
func (r *keyring) trust(revoked func(kid string) bool) *feed.Trust {
	var public []*keys.Checker
	for _, k := range slices.Backward(r.keys) {
		if k.public != nil && !revoked(k.ID) {
			public = append(public, k.public)
		}
	}
	return feed.NewTrust(public, r.issuers)
}
