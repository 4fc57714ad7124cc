package keyring

import (
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Decision says what should become of a ring. It is asked again if another
// replica changes the ring first.
type Decision func(Ring, Facts) Plan

// Facts are all that a [Decision] goes by, beside the ring.
type Facts struct {
	// Now is our clock's time, and StoreNow the store's.
	Now, StoreNow time.Time
	// Passed has surely come. Keys are dropped by it, so that a wrong clock ends no token.
	Passed  time.Time
	Latest  store.Latest
	Revoked *revocation.Set
}

// A Plan is the ring that a decision wants, but for what takes randomness or a
// serial to make.
type Plan struct {
	Ring Ring
	// Add, if set, becomes the newest key.
	Add *NewKey
	// Revoke names a key that is revoked in the same write.
	Revoke string
	// Reseal puts every key that we can open under the current master key.
	Reseal bool
}

// A NewKey is a key to add.
type NewKey struct {
	// Private is nil for a key of Alg that is yet to be generated.
	Private *keys.Key
	Alg     keys.Alg
	// Lead is how long it is published before it signs.
	Lead time.Duration
	// Action is what the audit log calls its arrival.
	Action string
}

// Changes reports whether carrying out p would change r.
func (p Plan) Changes(r Ring) bool {
	return p.Add != nil || p.Revoke != "" || !p.Ring.Equals(r.Stored())
}

// Apply returns the planned ring, and the entries and the audit event, with no
// actor, that are stored with it. A plan that adds a key needs a fresh serial.
func (p Plan) Apply(serial uint64, now time.Time) (r Ring, c store.Change, err error) {
	r = p.Ring
	for _, k := range r.keys {
		if p.Reseal && k.outdated {
			if k, err = k.sealed(r.vault); err != nil {
				return r, c, err
			}
			r = r.with(k)
		}
	}
	var added Key
	if p.Add != nil {
		if added, err = p.Add.make(r.vault, serial, now); err != nil {
			return r, c, err
		}
		r = r.without(func(k Key) bool { return k.ID == added.ID })
		r.keys = append(slices.Clip(r.keys), added)
		c.Audit = &store.AuditEvent{ID: serial, Time: now, Action: p.Add.Action, Target: added.ID, Detail: added.Alg}
	}
	if p.Revoke != "" {
		c.Entries = []revocation.Entry{{Kind: revocation.KindKey, Name: p.Revoke}}
		c.Audit = &store.AuditEvent{ID: serial, Time: now, Action: "key.revoke", Target: p.Revoke}
		if p.Add != nil {
			c.Audit.Detail = "replaced by " + added.ID
		}
	}
	return r, c, nil
}

func (n NewKey) make(vault *keys.Vault, serial uint64, now time.Time) (_ Key, err error) {
	if n.Private == nil {
		if n.Private, err = keys.Generate(n.Alg); err != nil {
			return Key{}, err
		}
	}
	place := store.Key{Serial: serial, Created: now, SignsFrom: now.Add(n.Lead), Started: n.Lead == 0}
	return Key{Key: place, private: n.Private}.sealed(vault)
}
