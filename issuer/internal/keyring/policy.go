package keyring

import (
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Takeover is when a key that must sign at once does so by itself, should the
// replica that added it die while it waits for the verifiers. It is longer than
// that wait.
const Takeover = 3 * time.Second

// A Policy is the settings that decisions follow.
type Policy struct {
	Alg keys.Alg
	// RotateEvery is zero for never.
	RotateEvery, JWKSMaxAge time.Duration
}

// alg is the setting's algorithm, or with an HS one that of the key pair that
// admin tokens need.
func (p Policy) alg() keys.Alg {
	if p.Alg.Symmetric() {
		return keys.ES256
	}
	return p.Alg
}

// NextAlg is the algorithm of the next key, unless an admin names one. It is the
// newest key's, so that a change that is under way is kept.
func (p Policy) NextAlg(r Ring, revoked *revocation.Set) keys.Alg {
	if newest, ok := r.Newest(revoked); ok {
		return keys.Alg(newest.Alg)
	}
	return p.alg()
}

// lead is how long a key is published before it signs. Unless it is urgent, that
// is twice the time for which the JWKS is cached, and a moment for every replica
// to hear of it.
func (p Policy) lead(urgent bool) time.Duration {
	if urgent {
		return Takeover
	}
	return 2*p.JWKSMaxAge + time.Second
}

// generate plans a key that a replica makes of its own accord.
func generate(r Ring, alg keys.Alg, lead time.Duration) *NewKey {
	if r.Empty() {
		return &NewKey{Alg: alg, Lead: lead, Action: "key.create"}
	}
	return &NewKey{Alg: alg, Lead: lead, Action: "key.rotate"}
}

// Join sees to it that the ring has a key, and a replica's name and master key.
// A replica that is starting also follows a changed keys.alg.
func (p Policy) Join(r Ring, revoked *revocation.Set, name string, starting bool) Plan {
	plan, alg := Plan{Ring: r.withIssuer(name), Reseal: true}, p.alg()
	switch _, hasKey := r.Newest(revoked); {
	case r.Empty():
		plan.Ring.configured, plan.Add = string(alg), generate(r, alg, 0)
	case !hasKey:
		plan.Add = generate(r, alg, Takeover)
	case starting && r.configured != string(alg):
		if plan.Ring.configured = string(alg); r.keys[len(r.keys)-1].Alg != string(alg) {
			plan.Add = generate(r, alg, p.lead(false))
		}
	}
	return plan
}

// Maintain is the [Decision] that starts, drops and rotates keys as their times
// come.
func (p Policy) Maintain(r Ring, f Facts) Plan {
	r = r.backdated(slices.MaxFunc([]time.Time{f.Now, f.StoreNow, f.Passed}, time.Time.Compare))
	if k, ok := r.Signing(f.Revoked, f.Now); ok {
		k.Started = true
		r = r.with(k)
	}
	plan := Plan{Ring: r.withoutObsolete(f.Latest, f.Passed)}
	newest, ok := plan.Ring.Newest(f.Revoked)
	due := p.RotateEvery > 0 && newest.Started && f.Now.Sub(newest.SignsFrom) >= p.RotateEvery-p.lead(false)
	if !ok || due {
		plan.Add = generate(r, p.NextAlg(plan.Ring, f.Revoked), p.lead(!ok))
	}
	return plan
}

// backdated moves the keys that were made by a clock that was ahead, as if they had
// been made now. Otherwise a key could wait a year to sign, or to be rotated.
func (r Ring) backdated(now time.Time) Ring {
	for _, k := range r.keys {
		if lead := k.SignsFrom.Sub(k.Created); lead >= 0 && now.Add(lead+Takeover).Before(k.Created) {
			k.Created, k.SignsFrom = now.UTC(), now.Add(lead).UTC()
			r = r.with(k)
		}
	}
	return r
}

func (r Ring) withoutObsolete(latest store.Latest, now time.Time) Ring {
	return r.without(func(k Key) bool { return r.obsolete(k.ID, latest, now) })
}

// Add makes an admin's key the newest, unless it is that and already signs.
func (p Policy) Add(private *keys.Key, urgent bool, action string) Decision {
	return func(r Ring, f Facts) Plan {
		if n := r.index(private.Checker().ID()); n >= 0 && n == len(r.keys)-1 && r.keys[n].due(f.Now) {
			return Plan{Ring: r}
		}
		return Plan{Ring: r, Add: &NewKey{Private: private, Lead: p.lead(urgent), Action: action}}
	}
}

// Start lets a key that the verifiers know sign from now on.
func Start(kid string) Decision {
	return func(r Ring, f Facts) Plan {
		if n := r.index(kid); n >= 0 && !r.keys[n].due(f.Now) {
			k := r.keys[n]
			k.Started, k.SignsFrom = true, f.Now
			r = r.with(k)
		}
		return Plan{Ring: r}
	}
}

// Revoke ends a key. If that was signing, it adds an urgent successor.
func (p Policy) Revoke(kid string) Decision {
	return func(r Ring, f Facts) Plan {
		plan := Plan{Ring: r, Revoke: kid}
		if k, ok := r.Signing(f.Revoked, f.Now); ok && k.ID == kid {
			k.Started = true
			plan.Ring, plan.Add = r.with(k), generate(r, p.NextAlg(r, f.Revoked), Takeover)
		}
		return plan
	}
}

// Restore adds the keys and names of a backup that the ring lacks, but for
// obsolete keys, which nobody should trust again.
func (p Policy) Restore(saved store.Ring) Decision {
	return func(r Ring, f Facts) Plan {
		signing, ok := r.Signing(f.Revoked, f.Now)
		earliest := f.Now.Add(p.lead(!ok))
		news := store.Ring{Issuers: slices.Concat(r.issuers, saved.Issuers)}
		for _, k := range saved.Keys {
			n := r.index(k.ID)
			if n >= 0 && r.keys[n].private != nil {
				continue
			}
			// A key that would take over is new to the verifiers, and is published first.
			if n < 0 && k.Serial >= signing.Serial && k.SignsFrom.Before(earliest) {
				k.Started, k.SignsFrom = false, earliest
			}
			news.Keys = append(news.Keys, k)
		}
		return Plan{Ring: r.Merge(news, f.Latest, f.Passed).withoutObsolete(f.Latest, f.Passed), Reseal: true}
	}
}
