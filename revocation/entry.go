// Package revocation is the set of things that have been revoked or changed.
//
// Revocations only grow until they lapse, and of two changes to one thing the higher
// serial counts. So merging is commutative and idempotent, and every copy converges
// whatever the order or the retries.
//
// It is a part of the mintmark program. Services that check tokens want package
// verifier.
package revocation

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
)

// Linger is how many seconds an entry outlasts the last token that it covers.
const Linger = 3600

// Kind says what an [Entry] ends or changes.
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
	// KindChange gives the field Name of the token ID a new Value.
	KindChange Kind = "change"
	// KindSuspension says whether Store is suspended: Value is "true" or "false".
	// It never lapses, lest an earlier one come back.
	KindSuspension Kind = "suspension"
	// KindCredentialChange gives the field Name of Credential a new Value. It never lapses.
	KindCredentialChange Kind = "credential_change" //nolint:gosec // a name, and no secret
	// KindRotation ends the secrets that Credential had before the rotation ID, and
	// their admin tokens, at once or at From. It never lapses.
	KindRotation Kind = "rotation"
)

// An Entry is one revocation or change.
type Entry struct {
	Kind    Kind   `json:"kind"`
	ID      uint64 `json:"id,string,omitzero"`
	Store   string `json:"store,omitzero"`
	Subject string `json:"subject,omitzero"`
	API     string `json:"api,omitzero"`
	Name    string `json:"name,omitzero"`
	// Credential is the id of the one that is changed or rotated.
	Credential string `json:"credential,omitzero"`
	// From is when a grace period ends, in Unix milliseconds. Zero means at
	// once, which holds no time, so that a slow clock cannot delay it.
	From int64 `json:"from_ms,omitzero"`
	// Lapse is when a token, cutoff or change entry may be dropped, in Unix seconds.
	Lapse int64 `json:"lapse,omitzero"`
	// Serial orders the changes to one thing, and Value is what this one makes it.
	Serial uint64 `json:"serial,string,omitzero"`
	Value  string `json:"value,omitzero"`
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
	case KindChange:
		if err := terms.Check(e.Name, e.Value); err != nil {
			return err
		}
		whole = Entry{Kind: e.Kind, ID: e.ID, Lapse: e.Lapse, Name: e.Name, Serial: e.Serial, Value: e.Value}
		ok = ok && e.Serial > 0
	case KindSuspension:
		whole = Entry{Kind: e.Kind, Store: e.Store, Serial: e.Serial, Value: e.Value}
		ok = e.Store != "" && e.Serial > 0 && terms.Check(terms.Suspended, e.Value) == nil
	case KindCredentialChange:
		if err := terms.CheckCredential(e.Name, e.Value); err != nil {
			return err
		}
		whole = Entry{Kind: e.Kind, Credential: e.Credential, Name: e.Name, Serial: e.Serial, Value: e.Value}
		ok = e.Credential != "" && e.Serial > 0
	case KindRotation:
		whole, ok = Entry{Kind: e.Kind, Credential: e.Credential, ID: e.ID, From: max(e.From, 0)}, e.Credential != "" && e.ID > 0
	default:
		return fmt.Errorf("revocation of unknown kind %q: this version of Mintmark is too old to honour it", e.Kind)
	}
	if !ok || e != whole || strings.Contains(e.Credential, separator) {
		return fmt.Errorf("malformed %s revocation", e.Kind)
	}
	return nil
}

// Join merges two entries with one key into the stricter, later and longer-lasting.
func (e Entry) Join(other Entry) Entry {
	if other.Serial > e.Serial || other.Serial == e.Serial && other.Value > e.Value {
		e.Serial, e.Value = other.Serial, other.Value
	}
	e.ID = max(e.ID, other.ID)
	e.From = min(e.From, other.From)
	e.Lapse = max(e.Lapse, other.Lapse)
	return e
}

// Lapses reports whether e is ever dropped.
func (e Entry) Lapses() bool {
	return e.Kind == KindToken || e.Kind == KindCutoff || e.Kind == KindChange
}

// IsChange reports whether e changes a token, a store or a credential. The first
// release knows of no such entry.
func (e Entry) IsChange() bool {
	return e.Kind == KindChange || e.Kind == KindSuspension || e.Kind == KindCredentialChange || e.Kind == KindRotation
}

// separator is a control character, which no store id holds.
const separator = "\x1f"

// Slot is e's key, which says what it is about: entries merge if their keys are
// equal. It holds every field but From, Lapse, Serial, Value and the ID of a cutoff or
// horizon. Stores file entries under it, so its spelling is a stored format.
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
	case e.Kind == KindChange:
		return "x" + strconv.FormatUint(e.ID, 10) + separator + e.Name
	case e.Kind == KindSuspension:
		return "s" + e.Store
	case e.Kind == KindCredentialChange:
		return "p" + e.Credential + separator + e.Name
	case e.Kind == KindRotation:
		return "r" + e.Credential + separator + strconv.FormatUint(e.ID, 10)
	case e.Subject != "":
		return "c" + e.Store + separator + "s" + e.Subject
	case e.API != "":
		return "c" + e.Store + separator + "a" + e.API
	default:
		return "c" + e.Store
	}
}

// FromSlot rebuilds an entry from its key and its three numbers. With no Serial, a
// change is not whole: it comes with an error, for the caller to complete and validate.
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
	case 'x':
		e.Kind = KindChange
		_, e.Name, _ = strings.Cut(rest, separator)
	case 's':
		e.Kind, e.Store = KindSuspension, rest
	case 'p':
		e.Kind = KindCredentialChange
		e.Credential, e.Name, _ = strings.Cut(rest, separator)
	case 'r':
		e.Kind = KindRotation
		e.Credential, _, _ = strings.Cut(rest, separator)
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
