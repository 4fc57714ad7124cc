package revocation

import (
	"maps"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
)

// changed holds the change entries of one token, which lapse together. Once in a set
// it is immutable.
type changed struct {
	fields []field // by name
	lapse  int64
}

type field struct {
	name, value string
	serial      uint64
}

func (c *changed) find(name string) (int, bool) {
	return slices.BinarySearchFunc(c.fields, name, func(f field, name string) int { return strings.Compare(f.name, name) })
}

func (c *changed) entry(id uint64, n int) Entry {
	f := c.fields[n]
	return Entry{Kind: KindChange, ID: id, Name: f.name, Value: f.value, Serial: f.serial, Lapse: c.lapse}
}

// change returns the entry that s holds for a token's field.
func (s *Set) change(id uint64, name string) (held Entry, ok bool) {
	c, ok := s.changes.get(id)
	if !ok {
		return held, false
	}
	n, ok := c.find(name)
	if !ok {
		return held, false
	}
	return c.entry(id, n), true
}

// putChanges adds entries that have been joined with those of s, and with each other.
func (s *Set) putChanges(entries []Entry) {
	byID := map[uint64]*changed{}
	for _, e := range entries {
		c := byID[e.ID]
		if c == nil {
			c = new(changed)
			if held, ok := s.changes.get(e.ID); ok {
				c.fields, c.lapse = slices.Clone(held.fields), held.lapse
			}
			byID[e.ID] = c
		}
		n, found := c.find(e.Name)
		if !found {
			c.fields = slices.Insert(c.fields, n, field{})
			s.changedFields++
		}
		c.fields[n], c.lapse = field{e.Name, e.Value, e.Serial}, max(c.lapse, e.Lapse)
	}
	var batch leaf[uint64, *changed]
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		batch.add(id, byID[id])
	}
	s.changes = s.changes.with(batch)
}

func (s *Set) eachChange(yield func(Entry) bool) bool {
	for id, c := range s.changes.all() {
		for n := range c.fields {
			if !yield(c.entry(id, n)) {
				return false
			}
		}
	}
	return true
}

// pruneChanges drops the tokens whose changes have lapsed.
func (s *Set) pruneChanges(lapsed func(id uint64, lapse int64) bool) {
	kept := s.changes.without(func(id uint64, c *changed) bool { return lapsed(id, c.lapse) })
	if kept.size == s.changes.size {
		return
	}
	s.changes, s.changedFields = kept, 0
	for _, c := range kept.all() {
		s.changedFields += len(c.fields)
	}
}

// Changes is what a set says of one token, other than its end. The zero value says
// nothing, and equal values say the same.
type Changes struct {
	token *changed
	// permissions is the entry that gives an admin token's credential its own.
	permissions *Entry
	// StoreSuspended says that the token's whole store is suspended.
	StoreSuspended bool
}

// Changes looks up a token. For a derived token, give the parent. It allocates nothing.
func (s *Set) Changes(p *Probe) (c Changes) {
	if p.credential == "" {
		c.token, _ = s.changes.get(p.id)
		e, _ := s.suspensions.get(p.store())
		c.StoreSuspended = e.Value == "true"
		return c
	}
	entries := s.Credential(p.credential)
	if n := place(entries, Entry{Name: terms.Permissions}); n >= 0 {
		c.permissions = &entries[n]
	}
	return c
}

// Narrow returns what is left of the scope that a token was signed with. Only an admin
// token loses any: what its credential lacks.
func (c Changes) Narrow(scope string) string {
	if c.permissions == nil {
		return scope
	}
	return strings.Join(terms.Narrow(strings.Fields(scope), strings.Fields(c.permissions.Value)), " ")
}

// Apply puts the changed fields over those that a token was signed with.
func (c Changes) Apply(t *terms.Terms) {
	if c.token != nil {
		for _, f := range c.token.fields {
			t.Set(f.name, f.value)
		}
	}
}

// Above returns a change with its serial raised, if need be, so that it
// takes the place of the one that s holds.
func (s *Set) Above(e Entry) Entry {
	if held, ok := s.held(e); ok {
		e.Serial = max(e.Serial, held.Serial+1)
	}
	return e
}
