package memstore

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// Values are cloned on their way in and out, so that callers share no memory
// with the store or with each other.

func cloneEach[T any](list []T, clone func(T) T) []T {
	list = slices.Clone(list)
	for i := range list {
		list[i] = clone(list[i])
	}
	return list
}

func cloneRing(r store.Ring) store.Ring {
	r.Issuers = slices.Clone(r.Issuers)
	r.Keys = cloneEach(r.Keys, func(k store.Key) store.Key {
		k.Public, k.Private = slices.Clone(k.Public), slices.Clone(k.Private)
		return k
	})
	return r
}

func cloneCredential(c store.Credential) store.Credential {
	c.Permissions, c.Ceiling.Scopes = slices.Clone(c.Permissions), slices.Clone(c.Ceiling.Scopes)
	return c
}

func cloneRecord(r store.Record) store.Record {
	r.Scopes, r.Origins, r.IPs, r.Config = slices.Clone(r.Scopes), slices.Clone(r.Origins), slices.Clone(r.IPs), slices.Clone(r.Config)
	if r.Changed != nil {
		t := *r.Changed
		t.Origins, t.IPs = slices.Clone(t.Origins), slices.Clone(t.IPs)
		r.Changed = &t
	}
	return r
}

func cloneUsage(u store.Usage) store.Usage {
	u.Days, u.RefusedBy, u.RefusedOrigins = slices.Clone(u.Days), maps.Clone(u.RefusedBy), slices.Clone(u.RefusedOrigins)
	return u
}

func cloneEvent(e store.Event) store.Event {
	e.Entries, e.Credentials = slices.Clone(e.Entries), cloneEach(e.Credentials, cloneCredential)
	return e
}

// inOrder lists a map's values by key.
func inOrder[K cmp.Ordered, V any](m map[K]V) []V {
	values := make([]V, 0, len(m))
	for _, key := range slices.Sorted(maps.Keys(m)) {
		values = append(values, m[key])
	}
	return values
}
