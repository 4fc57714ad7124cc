// Package revocation is the set of things that have been revoked.
//
// The set only grows, until entries lapse. Merging is commutative and
// idempotent, so every copy converges whatever the order or the retries.
//
// It is a part of the mintmark program. Services that check tokens want package
// verifier.
package revocation

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Linger is how many seconds an entry outlasts the last token that it covers.
const Linger = 3600

// Kind says what an [Entry] ends.
type Kind string

const (
	// KindToken ends the token ID, at once or at From.
	KindToken Kind = "token"
	// KindCutoff ends the tokens of Store with an id up to ID. Either Subject
	// or API may narrow it. It never covers admin tokens.
	KindCutoff Kind = "cutoff"
	// KindKey ends every token signed with the key Name.
	KindKey Kind = "key"
	// KindCredential ends the credential Name and its admin tokens.
	KindCredential Kind = "credential"
	// KindHorizon stands in for entries that have lapsed, so that a clock set
	// back revives nothing. It ends the tokens with an id up to ID whose own
	// entry would have lapsed by Lapse. It never lapses itself.
	KindHorizon Kind = "horizon"
)

// An Entry is one revocation.
type Entry struct {
	Kind    Kind   `json:"kind"`
	ID      uint64 `json:"id,string,omitzero"`
	Store   string `json:"store,omitzero"`
	Subject string `json:"subject,omitzero"`
	API     string `json:"api,omitzero"`
	Name    string `json:"name,omitzero"`
	// From is when a grace period ends, in Unix milliseconds. Zero means at
	// once, which holds no time, so that a slow clock cannot delay it.
	From int64 `json:"from_ms,omitzero"`
	// Lapse is when a token or cutoff entry may be dropped, in Unix seconds.
	Lapse int64 `json:"lapse,omitzero"`
}

// Validate reports whether e is a whole entry of a known kind.
func (e Entry) Validate() error {
	var whole Entry
	ok := e.ID > 0 && e.Lapse > 0
	switch e.Kind {
	case KindToken:
		whole = Entry{Kind: e.Kind, ID: e.ID, Lapse: e.Lapse, From: max(e.From, 0)}
	case KindCutoff:
		whole = Entry{Kind: e.Kind, ID: e.ID, Lapse: e.Lapse, Store: e.Store, Subject: e.Subject, API: e.API}
		ok = ok && e.Store != "" && (e.Subject == "" || e.API == "") && !strings.Contains(e.Store, separator)
	case KindKey, KindCredential:
		whole, ok = Entry{Kind: e.Kind, Name: e.Name}, e.Name != ""
	case KindHorizon:
		whole = Entry{Kind: e.Kind, ID: e.ID, Lapse: e.Lapse}
	default:
		return fmt.Errorf("revocation of unknown kind %q: this version of Mintmark is too old to honour it", e.Kind)
	}
	if !ok || e != whole {
		return fmt.Errorf("malformed %s revocation", e.Kind)
	}
	return nil
}

// Join merges two entries with one key into the stricter and longer-lasting.
func (e Entry) Join(other Entry) Entry {
	e.ID = max(e.ID, other.ID)
	e.From = min(e.From, other.From)
	e.Lapse = max(e.Lapse, other.Lapse)
	return e
}

// Lapses reports whether e is ever dropped.
func (e Entry) Lapses() bool { return e.Kind == KindToken || e.Kind == KindCutoff }

// separator is a control character, which no store id holds.
const separator = "\x1f"

// Slot is e's key, which says what it is about: entries merge if their keys are
// equal. It holds every field but From, Lapse and the ID of a cutoff or horizon.
// Stores file entries under it, so its spelling is a stored format.
func (e Entry) Slot() string {
	switch {
	case e.Kind == KindToken:
		return "t" + strconv.FormatUint(e.ID, 10)
	case e.Kind == KindKey:
		return "k" + e.Name
	case e.Kind == KindCredential:
		return "a" + e.Name
	case e.Kind == KindHorizon:
		return "h"
	case e.Subject != "":
		return "c" + e.Store + separator + "s" + e.Subject
	case e.API != "":
		return "c" + e.Store + separator + "a" + e.API
	default:
		return "c" + e.Store
	}
}

// FromSlot rebuilds an entry from its key and its three numbers.
func FromSlot(entryKey string, id uint64, from, lapse int64) (Entry, error) {
	if entryKey == "" {
		return Entry{}, errors.New("revocation with an empty key")
	}
	e := Entry{ID: id, From: from, Lapse: lapse}
	switch tag, rest := entryKey[0], entryKey[1:]; tag {
	case 't':
		e.Kind = KindToken
	case 'k':
		e.Kind, e.Name = KindKey, rest
	case 'a':
		e.Kind, e.Name = KindCredential, rest
	case 'h':
		e.Kind = KindHorizon
	case 'c':
		e.Kind = KindCutoff
		e.Store, rest, _ = strings.Cut(rest, separator)
		if api, ok := strings.CutPrefix(rest, "a"); ok {
			e.API = api
		} else {
			e.Subject = strings.TrimPrefix(rest, "s")
		}
	default:
		e.Kind = Kind(entryKey[:1])
	}
	return e, e.Validate()
}
