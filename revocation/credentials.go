package revocation

import (
	"cmp"
	"maps"
	"slices"
)

// Credential returns the changes and the rotations of a credential. The caller must
// not modify them.
func (s *Set) Credential(id string) []Entry {
	entries, _ := s.credentials.get(id)
	return entries
}

// place is the index of the entry that has e's key, among those of its credential, or -1.
func place(entries []Entry, e Entry) int {
	return slices.IndexFunc(entries, func(held Entry) bool { return held.Name == e.Name && held.ID == e.ID })
}

func (s *Set) ofCredential(e Entry) (held Entry, ok bool) {
	entries := s.Credential(e.Credential)
	if n := place(entries, e); n >= 0 {
		return entries[n], true
	}
	return held, false
}

// putCredentials adds entries that have been joined with those of s, and with each other.
func (s *Set) putCredentials(entries []Entry) {
	byID := map[string][]Entry{}
	for _, e := range entries {
		list, ok := byID[e.Credential]
		if !ok {
			list = slices.Clone(s.Credential(e.Credential))
		}
		if n := place(list, e); n >= 0 {
			list[n] = e
		} else {
			list = append(list, e)
			s.credentialEntries++
		}
		byID[e.Credential] = list
	}
	var batch leaf[string, []Entry]
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		slices.SortFunc(byID[id], func(a, b Entry) int { return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Name, b.Name)) })
		batch.add(id, byID[id])
	}
	s.credentials = s.credentials.with(batch)
}

func (s *Set) eachOfCredentials(yield func(Entry) bool) bool {
	for _, entries := range s.credentials.all() {
		for _, e := range entries {
			if !yield(e) {
				return false
			}
		}
	}
	return true
}

func (s *Set) eachRotation(yield func(Entry) bool) {
	s.eachOfCredentials(func(e Entry) bool { return e.Kind != KindRotation || yield(e) })
}
