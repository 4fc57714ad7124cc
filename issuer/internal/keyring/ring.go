// Package keyring decides which key signs, and when keys come and go. It has no
// clock and no store. Each decision goes from values to a [Plan]; [Plan.Apply]
// adds the randomness, and package replica stores the result.
//
// These hold for every ring:
//   - The signing key is the newest whose time has come. No clock can take back
//     a key's start.
//   - Every key but the very first is published before it signs.
//   - A revoked key never signs, and never hands back to an older one.
//   - A key leaves only when it has a successor and its tokens have all expired.
//   - Merging two copies loses no issuer name, and no key that is still needed.
package keyring

import (
	"cmp"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Ring holds the signing keys, opened, and the names that tokens were minted
// under. It is immutable.
type Ring struct {
	vault   *keys.Vault
	keys    []Key // oldest first
	issuers []string
	// configured is the keys.alg that the ring last followed.
	configured string
}

// New returns an empty ring, whose keys the vault will open and seal.
func New(vault *keys.Vault) Ring { return Ring{vault: vault} }

// Under returns r with its keys opened anew by another vault.
func (r Ring) Under(vault *keys.Vault) Ring {
	r.vault, r.keys = vault, slices.Clone(r.keys)
	for n, k := range r.keys {
		r.keys[n] = open(vault, k.Key)
	}
	return r
}

// Vault is what opens and seals the ring's keys.
func (r Ring) Vault() *keys.Vault { return r.vault }

// Empty reports whether the ring has no key.
func (r Ring) Empty() bool { return len(r.keys) == 0 }

// Has reports whether the ring holds a key.
func (r Ring) Has(kid string) bool { return r.index(kid) >= 0 }

// Private returns a key, or nil if the ring lacks it or cannot open it.
func (r Ring) Private(kid string) *keys.Key {
	if n := r.index(kid); n >= 0 {
		return r.keys[n].private
	}
	return nil
}

// Knows reports whether the ring holds an issuer's name.
func (r Ring) Knows(issuer string) bool { return slices.Contains(r.issuers, issuer) }

func (r Ring) index(kid string) int {
	return slices.IndexFunc(r.keys, func(k Key) bool { return k.ID == kid })
}

// Stored is the ring as a store keeps it, with no revision.
func (r Ring) Stored() store.Ring {
	stored := store.Ring{Issuers: r.issuers, Configured: r.configured}
	for _, k := range r.keys {
		stored.Keys = append(stored.Keys, k.Key)
	}
	return stored
}

// Equals reports whether storing r in place of stored would change nothing.
func (r Ring) Equals(stored store.Ring) bool {
	return r.configured == stored.Configured && slices.Equal(r.issuers, stored.Issuers) &&
		slices.EqualFunc(r.keys, stored.Keys, func(a Key, b store.Key) bool {
			return a.ID == b.ID && a.Serial == b.Serial && a.Started == b.Started && a.SignsFrom.Equal(b.SignsFrom) && slices.Equal(a.Private, b.Private)
		})
}

// Merge returns what r and a stored ring hold between them. An obsolete key that
// only r holds is left out, since the store has let it go rather than lost it.
func (r Ring) Merge(stored store.Ring, latest store.Latest, now time.Time) Ring {
	merged := Ring{vault: r.vault, configured: cmp.Or(stored.Configured, r.configured)}
	for _, name := range slices.Concat(stored.Issuers, r.issuers) {
		merged = merged.withIssuer(name)
	}
	for _, k := range stored.Keys {
		if n := r.index(k.ID); n >= 0 {
			merged.keys = append(merged.keys, r.keys[n].merge(r.vault, k))
		} else {
			merged.keys = append(merged.keys, open(r.vault, k))
		}
	}
	onlyOurs := map[string]bool{}
	for _, k := range r.keys {
		if !merged.Has(k.ID) {
			merged.keys, onlyOurs[k.ID] = append(merged.keys, k), true
		}
	}
	slices.SortFunc(merged.keys, func(a, b Key) int { return cmp.Or(cmp.Compare(a.Serial, b.Serial), cmp.Compare(a.ID, b.ID)) })
	return merged.without(func(k Key) bool { return onlyOurs[k.ID] && merged.obsolete(k.ID, latest, now) })
}

func (r Ring) withIssuer(name string) Ring {
	if !r.Knows(name) {
		r.issuers = append(slices.Clip(r.issuers), name)
	}
	return r
}

func (r Ring) without(drop func(Key) bool) Ring {
	r.keys = slices.DeleteFunc(slices.Clone(r.keys), drop)
	return r
}

// with returns r with k in place of the key that has its id.
func (r Ring) with(k Key) Ring {
	r.keys = slices.Clone(r.keys)
	r.keys[r.index(k.ID)] = k
	return r
}

// Signing returns the newest key whose time has come. There is none if that key
// was revoked while signing, until its successor takes over.
func (r Ring) Signing(revoked *revocation.Set, now time.Time) (_ Key, ok bool) {
	for _, k := range slices.Backward(r.keys) {
		if !revoked.HasKey(k.ID) && k.due(now) {
			return k, true
		} else if k.Started {
			break
		}
	}
	return Key{}, false
}

// Newest returns the key that signs or will sign last of all.
func (r Ring) Newest(revoked *revocation.Set) (_ Key, ok bool) {
	endOfTime := time.Unix(1<<40, 0)
	return r.Signing(revoked, endOfTime)
}

// obsolete reports whether a key has been succeeded and all its tokens have
// expired, with room for mints in flight and for any verifier's leeway.
func (r Ring) obsolete(kid string, latest store.Latest, now time.Time) bool {
	const maxLeeway = 5 * time.Minute
	return now.Sub(time.Unix(latest.Keys[kid], 0)) > maxLeeway &&
		slices.ContainsFunc(r.keys[r.index(kid)+1:], func(k Key) bool { return k.tookOverBy(now) })
}

// SignedSince gives an expiry to each key that may have signed since a time.
func (r Ring) SignedSince(since time.Time, expiry int64) map[string]int64 {
	expiries := map[string]int64{}
	for _, k := range slices.Backward(r.keys) {
		if expiries[k.ID] = expiry; k.tookOverBy(since) {
			break
		}
	}
	return expiries
}

// Trust is what verifiers are told: the names, and every key that is not revoked.
func (r Ring) Trust(revoked func(kid string) bool) *feed.Trust {
	var public []*keys.Checker
	for _, k := range slices.Backward(r.keys) {
		if k.public != nil && !revoked(k.ID) {
			public = append(public, k.public)
		}
	}
	return feed.NewTrust(public, r.issuers)
}

// Unopened returns the oldest key that no master key of ours opens, and why.
func (r Ring) Unopened() (kid string, _ error) {
	for _, k := range r.keys {
		if k.openErr != nil {
			return k.ID, k.openErr
		}
	}
	return "", nil
}
