package store

import (
	"slices"

	"github.com/mintmark-auth/mintmark/revocation"
)

// A Reservation says what serials are wanted for. The zero value asks for one that
// is no token's.
type Reservation struct {
	// Token describes a token but for its ID.
	Token *revocation.Token
	// Block, if set, asks for that many serials in a row, for derived tokens. They are
	// like Token, but may have any subject and may expire sooner.
	Block uint64
}

// Serials is how many r takes.
func (r Reservation) Serials() uint64 { return max(r.Block, 1) }

// Grows reports whether r is for a token with a record, which a full store refuses.
func (r Reservation) Grows() bool { return r.Token != nil && r.Token.Credential == "" && r.Block == 0 }

// Floor is what r adds to a store's [Latest].
func (r Reservation) Floor() (l Latest) {
	if t := r.Token; t != nil {
		l.Expiry, l.Keys = t.Expires, map[string]int64{t.KeyID: t.Expires}
		if r.Block > 0 || r.Grows() && t.Subject != t.Store {
			l.SubjectExpiry = t.Expires
		}
	}
	if r.Block > 0 {
		l.BackupVersion = ShopperVersion
	}
	return l
}

// ExpiryKeys lists the keys to keep the Token's expiry under: those of the cutoffs
// that could cover it. A block needs only one, as the others outlast its parent.
func (r Reservation) ExpiryKeys() []string {
	switch {
	case r.Token == nil:
		return nil
	case r.Block > 0:
		return []string{anySubject(r.Token.Store)}
	}
	return slices.DeleteFunc(r.Token.Slots(), func(entryKey string) bool { return entryKey[0] != 'c' })
}

// DerivedKey is the key of the latest expiry of the derived tokens that could have a
// subject. It is empty for no subject and for the store's own, whose cutoffs outlast
// the parents of those tokens.
func DerivedKey(storeID, subject string) string {
	if subject == "" || subject == storeID {
		return ""
	}
	return anySubject(storeID)
}

// anySubject is the key of a subject's cutoff, with no subject in it.
func anySubject(storeID string) string { return "c" + storeID + "\x1fs" }
