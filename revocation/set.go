package revocation

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"
	"time"
)

// A Set is an immutable revocation set, safe for concurrent use without locks.
// Changes return a new Set that shares most of its memory with the old one.
// The zero value is empty.
type Set struct {
	dead    tree[uint64, uint32] // tokens ended at once, to their lapse: the bulk, at 12 bytes each
	ending  tree[uint64, grace]  // tokens in a grace period; none is also in dead
	cutoffs tree[string, Entry]  // by key
	keys    tree[string, struct{}]
	creds   tree[string, struct{}]
	horizon Entry

	changes       tree[uint64, *changed]
	changedFields int                 // the number of entries in changes
	suspensions   tree[string, Entry] // by store

	credentials       tree[string, []Entry] // by id: its changes, and then its rotations in order
	credentialEntries int
}

type grace struct {
	from  int64
	lapse uint32
}

// Len is the number of entries.
func (s *Set) Len() int {
	n := s.dead.size + s.ending.size + s.cutoffs.size + s.keys.size + s.creds.size + s.changedFields + s.suspensions.size + s.credentialEntries
	if s.horizon.ID != 0 {
		n++
	}
	return n
}

// All yields every entry, by kind: the horizon, keys, credentials, cutoffs, tokens, suspensions,
// the changes of tokens, and those of credentials.
func (s *Set) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		_ = (s.horizon.ID == 0 || yield(s.horizon)) &&
			each(&s.keys, yield, func(kid string, _ struct{}) Entry { return Entry{Kind: KindKey, Name: kid} }) &&
			each(&s.creds, yield, func(id string, _ struct{}) Entry { return Entry{Kind: KindCredential, Name: id} }) &&
			each(&s.cutoffs, yield, func(_ string, e Entry) Entry { return e }) &&
			each(&s.ending, yield, tokenEntry) &&
			each(&s.dead, yield, func(id uint64, lapse uint32) Entry { return tokenEntry(id, grace{lapse: lapse}) }) &&
			each(&s.suspensions, yield, func(_ string, e Entry) Entry { return e }) &&
			s.eachChange(yield) && s.eachOfCredentials(yield)
	}
}

func each[K cmp.Ordered, V any](t *tree[K, V], yield func(Entry) bool, entry func(K, V) Entry) bool {
	for k, v := range t.all() {
		if !yield(entry(k, v)) {
			return false
		}
	}
	return true
}

func tokenEntry(id uint64, g grace) Entry {
	return Entry{Kind: KindToken, ID: id, From: g.from, Lapse: int64(g.lapse)}
}

// Covers reports whether merging e would change nothing.
func (s *Set) Covers(e Entry) bool {
	_, isNews := s.join(e)
	return !isNews
}

// join merges e with the entry that has its key, and reports whether that is news.
func (s *Set) join(e Entry) (joined Entry, isNews bool) {
	if e.Kind == KindToken {
		// A lapse beyond the year 2106 saturates, and Prune never reaches it.
		e.Lapse = min(e.Lapse, math.MaxUint32)
	}
	held, ok := s.held(e)
	if !ok {
		return e, true
	}
	joined = held.Join(e)
	return joined, joined != held
}

// held returns the entry that has e's key.
func (s *Set) held(e Entry) (_ Entry, ok bool) {
	switch e.Kind {
	case KindToken:
		var g grace
		if g.lapse, ok = s.dead.get(e.ID); !ok {
			g, ok = s.ending.get(e.ID)
		}
		return tokenEntry(e.ID, g), ok
	case KindCutoff:
		return s.cutoffs.get(e.Slot())
	case KindKey:
		return e, s.HasKey(e.Name)
	case KindCredential:
		return e, s.HasCredential(e.Name)
	case KindChange:
		return s.change(e.ID, e.Name)
	case KindSuspension:
		return s.suspensions.get(e.Store)
	case KindCredentialChange, KindRotation:
		return s.ofCredential(e)
	case KindHorizon:
		return s.horizon, s.horizon.ID != 0
	}
	return e, false
}

// Merge returns s with the entries, which must be valid, and those of them
// that were news, in their merged form. With no news it returns s itself.
func (s *Set) Merge(entries ...Entry) (merged *Set, news []Entry) {
	return s.merge(nil, entries)
}

// MergeInPlace is [Set.Merge], but writes the news over entries. That spares a
// snapshot most of its garbage.
func (s *Set) MergeInPlace(entries []Entry) (merged *Set, news []Entry) {
	return s.merge(entries, entries)
}

// merge puts the news in the memory of room.
func (s *Set) merge(room, entries []Entry) (merged *Set, news []Entry) {
	others, news := map[string]Entry{}, room[:0]
	for _, e := range entries {
		e, isNews := s.join(e)
		switch {
		case !isNews:
		case e.Kind == KindToken:
			news = append(news, e)
		default:
			if twin, ok := others[e.Slot()]; ok {
				e = e.Join(twin)
			}
			others[e.Slot()] = e
		}
	}
	if len(news)+len(others) == 0 {
		return s, nil
	}
	merged = new(*s)
	news = merged.putTokens(news)
	return merged, append(news, merged.putOthers(others)...)
}

// putTokens adds token entries, and returns them with repeats joined.
func (s *Set) putTokens(entries []Entry) []Entry {
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) })
	unique := entries[:0]
	for _, e := range entries {
		if n := len(unique); n > 0 && unique[n-1].ID == e.ID {
			unique[n-1] = unique[n-1].Join(e)
		} else {
			unique = append(unique, e)
		}
	}

	dead := leaf[uint64, uint32]{make([]uint64, 0, len(unique)), make([]uint32, 0, len(unique))}
	var ending leaf[uint64, grace]
	var cutShort []uint64
	for _, e := range unique {
		lapse := uint32(e.Lapse) //nolint:gosec // join has bounded it
		if e.From != 0 {
			ending.add(e.ID, grace{e.From, lapse})
			continue
		}
		dead.add(e.ID, lapse)
		if _, ok := s.ending.get(e.ID); ok {
			cutShort = append(cutShort, e.ID)
		}
	}
	s.dead, s.ending = s.dead.with(dead), s.ending.with(ending)
	if len(cutShort) > 0 {
		s.ending = s.ending.without(func(id uint64, _ grace) bool {
			_, found := slices.BinarySearch(cutShort, id)
			return found
		})
	}
	return unique
}

// putOthers adds entries of the other kinds, and returns them sorted by key.
func (s *Set) putOthers(byKey map[string]Entry) (sorted []Entry) {
	var cutoffs, suspensions leaf[string, Entry]
	var changes, credentials []Entry
	var keys, creds leaf[string, struct{}]
	for _, entryKey := range slices.Sorted(maps.Keys(byKey)) {
		e := byKey[entryKey]
		switch e.Kind {
		case KindCutoff:
			cutoffs.add(entryKey, e)
		case KindKey:
			keys.add(e.Name, struct{}{})
		case KindCredential:
			creds.add(e.Name, struct{}{})
		case KindChange:
			changes = append(changes, e)
		case KindSuspension:
			suspensions.add(e.Store, e)
		case KindCredentialChange, KindRotation:
			credentials = append(credentials, e)
		default:
			s.horizon = e
		}
		sorted = append(sorted, e)
	}
	s.cutoffs, s.keys, s.creds = s.cutoffs.with(cutoffs), s.keys.with(keys), s.creds.with(creds)
	s.suspensions = s.suspensions.with(suspensions)
	s.putChanges(changes)
	s.putCredentials(credentials)
	return sorted
}

// Overdue returns an at-once entry for each grace period that has ended by
// now. Once they are merged, no clock can reopen those periods.
func (s *Set) Overdue(now time.Time) []Entry {
	var ended []Entry
	for id, g := range s.ending.all() {
		if g.from <= now.UnixMilli() {
			ended = append(ended, tokenEntry(id, grace{lapse: g.lapse}))
		}
	}
	for e := range s.eachRotation {
		if e.From != 0 && e.From <= now.UnixMilli() {
			e.From = 0
			ended = append(ended, e)
		}
	}
	return ended
}

// Prune returns s without the entries that have lapsed by now, and with its
// horizon raised over them. With none it returns s itself.
func (s *Set) Prune(now time.Time) *Set {
	limit := min(now.Unix(), math.MaxUint32-1)
	out := *s
	dropped := false
	lapsed := func(id uint64, lapse int64) bool {
		if lapse > limit {
			return false
		}
		dropped = true
		out.horizon = Entry{Kind: KindHorizon, ID: id, Lapse: lapse}.Join(out.horizon)
		return true
	}
	out.dead = s.dead.without(func(id uint64, lapse uint32) bool { return lapsed(id, int64(lapse)) })
	out.ending = s.ending.without(func(id uint64, g grace) bool { return lapsed(id, int64(g.lapse)) })
	out.cutoffs = s.cutoffs.without(func(_ string, e Entry) bool { return lapsed(e.ID, e.Lapse) })
	out.pruneChanges(lapsed)
	if !dropped {
		return s
	}
	return &out
}
