package store

import (
	"maps"
	"time"

	"github.com/mintmark-auth/mintmark/revocation"
)

// Latest holds the numbers that only rise: how far minting has got, and what
// must be assumed of it. Times are Unix seconds.
type Latest struct {
	Serial uint64 `json:"serial,string"`
	// Expiry is the latest expiry of any token.
	Expiry int64 `json:"expiry"`
	// SubjectExpiry is the latest expiry of the tokens whose subject is not, or may not
	// be, their store. No stray that lives longer can fall under such a subject's cutoff.
	SubjectExpiry int64 `json:"subject_expiry,omitzero"`
	// Keys holds the latest expiry signed with each key.
	Keys map[string]int64 `json:"keys,omitempty"`

	// Stray is the latest expiry of the tokens that the store cannot put under a
	// cutoff's key, which every cutoff must therefore outlast. The store raises it to
	// Expiry when it sets Lost, and when it finds that a version which knows only
	// Serial, Expiry and Keys has raised them; then it raises SubjectExpiry too,
	// as far as it must.
	Stray int64 `json:"stray,omitzero"`
	// Lost is a serial from when writes were last thought to be lost. A store that
	// can lose them takes a fresh one, before it does anything else, when it finds that
	// it is empty, lacks a part, or has been restarted or replaced.
	Lost uint64 `json:"lost,string,omitzero"`
	// MaxTTL is the longest life, in seconds, that any replica could give a token.
	MaxTTL int64 `json:"max_ttl,omitzero"`
	// Passed is a time that has surely passed, whatever a clock says. Nothing that
	// expires later has been cleared away.
	Passed int64 `json:"passed,omitzero"`
	// BackupVersion is zero until there is data that the first release would take for
	// damage in a backup.
	BackupVersion int64 `json:"backup_version,omitzero"`
	// Format is zero until the store has held a change. The store then sets it to
	// [ChangeFormat], and from then on the first release refuses the data.
	Format int64 `json:"format,omitzero"`

	// Seen is set only in a floor.
	Seen Seen `json:"-"`
}

// ShopperVersion is the BackupVersion of caller limits and counts of derived tokens.
const ShopperVersion = 2

// ChangeFormat is the format of a store, a registry or a backup that has held a change.
const ChangeFormat = 2

// Seen lets a store find that it was set back. A store that can lose writes keeps the
// serial at which each replica's latest call left it, until it forgets that verifier.
// It sets Lost if that, or failing that its own serial, is below the one given here.
type Seen struct {
	// By is the replica's id as a verifier.
	By string
	// Serial is the highest that a Reserve or a Raise has given it.
	Serial uint64
}

// Join returns the higher of each number. It modifies neither map, and may
// return one of them.
func (l Latest) Join(other Latest) Latest {
	l.Serial, l.Expiry = max(l.Serial, other.Serial), max(l.Expiry, other.Expiry)
	l.SubjectExpiry, l.BackupVersion = max(l.SubjectExpiry, other.SubjectExpiry), max(l.BackupVersion, other.BackupVersion)
	l.Stray, l.Lost, l.Format = max(l.Stray, other.Stray), max(l.Lost, other.Lost), max(l.Format, other.Format)
	l.MaxTTL, l.Passed = max(l.MaxTTL, other.MaxTTL), max(l.Passed, other.Passed)
	if other.Seen.By != "" && other.Seen.Serial >= l.Seen.Serial {
		l.Seen = other.Seen
	}
	copied := false
	for kid, expiry := range other.Keys {
		if expiry <= l.Keys[kid] {
			continue
		}
		if !copied {
			keys := make(map[string]int64, len(l.Keys)+1)
			maps.Copy(keys, l.Keys)
			l.Keys, copied = keys, true
		}
		l.Keys[kid] = expiry
	}
	return l
}

// Raised reports whether the store has held a change, and so has [ChangeFormat].
func (l Latest) Raised() bool { return l.Format >= ChangeFormat }

// Prune returns l without the keys whose tokens had all lapsed by now.
func (l Latest) Prune(now time.Time) Latest {
	l.Keys = maps.Clone(l.Keys)
	maps.DeleteFunc(l.Keys, func(_ string, expiry int64) bool { return expiry+revocation.Linger <= now.Unix() })
	return l
}

// WithStrays returns l after tokens of which nothing is known but that they expire by then.
func (l Latest) WithStrays(expiry int64) Latest {
	return l.Join(Latest{Expiry: expiry, SubjectExpiry: expiry, Stray: expiry})
}

// LapseAfter is when any cutoff made now may be dropped, if expiry is the latest of
// the tokens that it is known to cover.
func (l Latest) LapseAfter(expiry int64) int64 {
	return max(expiry, l.Stray, l.Passed) + revocation.Linger
}

// LapseOf is when a cutoff made now may be dropped, given the latest expiry that is
// kept under each key.
func (l Latest) LapseOf(cutoff revocation.Entry, kept func(key string) int64) int64 {
	expiry := kept(cutoff.Slot())
	if key := DerivedKey(cutoff.Store, cutoff.Subject); key != "" {
		expiry, l.Stray = max(expiry, kept(key)), min(l.Stray, l.SubjectExpiry)
	}
	return l.LapseAfter(expiry)
}
