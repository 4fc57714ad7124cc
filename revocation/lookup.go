package revocation

import "strings"

// Token is what revocation depends on in a token.
type Token struct {
	ID      uint64
	Expires int64 // Unix seconds
	KeyID   string
	// Credential is set on admin tokens, which cutoffs never cover.
	Credential          string
	Store, Subject, API string
	// Rotation gave the credential the secret behind an admin token. It is zero for the first.
	Rotation uint64
}

// A Probe is a [Token] prepared so that looking it up allocates nothing.
type Probe struct {
	id, rotation      uint64
	lapse             int64
	keyID, credential string
	cutoffs           [3]string // the keys of the cutoffs that could cover it
}

// Probe prepares t for [Set.End] and [Set.Changes].
func (t Token) Probe() Probe {
	p := Probe{id: t.ID, rotation: t.Rotation, lapse: t.Expires + Linger, keyID: t.KeyID, credential: t.Credential}
	if t.Credential != "" {
		return p
	}
	narrow := Entry{Kind: KindCutoff, Store: t.Store, Subject: t.Subject}.Slot()
	p.cutoffs[0], p.cutoffs[1] = narrow[:1+len(t.Store)], narrow
	if t.API != "" {
		p.cutoffs[2] = Entry{Kind: KindCutoff, Store: t.Store, API: t.API}.Slot()
	}
	return p
}

// store is the token's store, which the widest cutoff's key holds. An admin token has none.
func (p *Probe) store() string { return strings.TrimPrefix(p.cutoffs[0], "c") }

// Slots lists the keys of the entries that could end t, the horizon and rotations
// apart. Such an entry does so if its ID is zero or at least t's.
func (t Token) Slots() []string {
	entryKeys := []string{Entry{Kind: KindToken, ID: t.ID}.Slot(), Entry{Kind: KindKey, Name: t.KeyID}.Slot()}
	if t.Credential != "" {
		entryKeys = append(entryKeys, Entry{Kind: KindCredential, Name: t.Credential}.Slot())
	}
	for _, entryKey := range t.Probe().cutoffs {
		if entryKey != "" {
			entryKeys = append(entryKeys, entryKey)
		}
	}
	return entryKeys
}

// End reports whether s ends the token, and from when: in Unix milliseconds,
// or zero for at once.
func (s *Set) End(p *Probe) (from int64, ends bool) {
	if _, ok := s.dead.get(p.id); ok {
		return 0, true
	}
	if s.HasKey(p.keyID) || p.credential != "" && s.HasCredential(p.credential) {
		return 0, true
	}
	if p.id <= s.horizon.ID && p.lapse <= s.horizon.Lapse {
		return 0, true
	}
	for i := 0; s.cutoffs.size > 0 && i < len(p.cutoffs) && p.cutoffs[i] != ""; i++ {
		if e, ok := s.cutoffs.get(p.cutoffs[i]); ok && p.id <= e.ID {
			return 0, true
		}
	}
	g, ok := s.ending.get(p.id)
	if p.credential == "" {
		return g.from, ok
	}
	for _, e := range s.Credential(p.credential) {
		if e.ID > p.rotation && (!ok || e.From < g.from) {
			g.from, ok = e.From, true
		}
	}
	return g.from, ok
}

// HasKey reports whether the key is revoked.
func (s *Set) HasKey(kid string) bool {
	_, ok := s.keys.get(kid)
	return ok
}

// HasCredential reports whether the credential is revoked.
func (s *Set) HasCredential(id string) bool {
	_, ok := s.creds.get(id)
	return ok
}
