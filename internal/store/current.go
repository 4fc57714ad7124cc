package store

import (
	"cmp"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
)

// A Ring holds the signing keys, and the names that tokens were minted under.
// It is replaced whole, on condition of its revision.
type Ring struct {
	Revision string `json:"revision"` // random
	// Keys run from the oldest to the newest.
	Keys    []Key    `json:"keys"`
	Issuers []string `json:"issuers"`
	// Configured is the keys.alg that the ring last followed. It tells a changed
	// setting from an algorithm that was chosen on demand.
	Configured string `json:"configured,omitzero"`
}

// A Key is a signing key and its place in the rotation.
type Key struct {
	ID     string `json:"kid"`
	Alg    string `json:"alg"`
	Serial uint64 `json:"serial,string"` // orders the ring
	// Public is the JWK. It lets a replica publish a key that it cannot unseal.
	Public []byte `json:"public,omitzero"`
	// Private is PKCS #8, encrypted if Sealed.
	Private   []byte    `json:"private"`
	Sealed    bool      `json:"sealed,omitzero"`
	Created   time.Time `json:"created"`
	SignsFrom time.Time `json:"signs_from"`
	// Started records that SignsFrom has come, whatever a clock says later.
	Started bool `json:"started,omitzero"`
}

// A Credential lets somebody administer. It is stored as it was made: its changes, the
// end of a secret and its deletion are entries in the revocation set.
type Credential struct {
	ID string `json:"id"` // a UUID
	// Of is set on a copy that holds a later secret of that credential. The copy's Serial
	// is the id of the rotation.
	Of       string `json:"of,omitzero"`
	Serial   uint64 `json:"serial,string"`
	ClientID string `json:"client_id"`
	// SecretHash is the hex SHA-256 of the secret.
	SecretHash  string        `json:"secret_hash"`
	Name        string        `json:"name"`
	Store       string        `json:"store_id,omitzero"`
	Permissions []string      `json:"permissions"`
	Created     time.Time     `json:"created"`
	Ceiling     terms.Ceiling `json:"ceiling,omitzero"`
}

// Owner is the id of the credential that c is, or is a copy of.
func (c *Credential) Owner() string { return cmp.Or(c.Of, c.ID) }

// A Verifier is a replica, an edge or a library, as the issuer last heard from it.
type Verifier struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Run tells one process from the next with the same ID.
	Run     string `json:"run"`
	Replica bool   `json:"replica,omitzero"`
	// Version is that of the feed which it follows. It is zero if a replica of the first
	// release took its last poll.
	Version uint16 `json:"version,omitzero"`
	// Cursor is the newest event that the verifier is sure to honour.
	Cursor Cursor    `json:"cursor"`
	Heard  time.Time `json:"heard"`
	// MaxStaleness is how many seconds it serves without news. Zero is for ever.
	MaxStaleness int64 `json:"max_staleness"`
	// Left says that it stopped, and will not serve again without the issuer.
	Left bool `json:"left,omitzero"`
}

// LeftMark may stand before the Run of a verifier that has Left, once or more, so
// that a poll of that run is not outdated. No poll's run holds a control character.
const LeftMark = "\x1f"

// Outdates reports whether news comes too late for v: after its run's goodbye, or as
// the goodbye of another run.
func (v *Verifier) Outdates(news Verifier) bool {
	if v.Left {
		return news.Run == v.Run
	}
	return v.ID != "" && news.Left && strings.TrimLeft(news.Run, LeftMark) != v.Run
}

// TooOld reports whether v may honour no change, and refuse the tokens that have a ver.
func (v *Verifier) TooOld() bool { return v.Version < feed.Version }

// verifierSlack allows for a poll in flight, and for clocks that run unevenly.
const verifierSlack = 15 * time.Second

// MayServe reports whether v could be accepting tokens at now.
func (v *Verifier) MayServe(now time.Time) bool {
	return !v.Left && (v.MaxStaleness == 0 || int64((now.Sub(v.Heard)-verifierSlack).Seconds()) < v.MaxStaleness)
}

// Silence is how long a verifier may go unheard and still be waited for.
const Silence = 15 * time.Second

// Silent reports whether revocations no longer wait for v.
func (v *Verifier) Silent(now time.Time) bool { return now.Sub(v.Heard) > Silence }

// Forgotten reports whether v no longer needs to be stored.
func (v *Verifier) Forgotten(now time.Time) bool {
	return !v.MayServe(now) && now.Sub(v.Heard) > 5*time.Minute
}
