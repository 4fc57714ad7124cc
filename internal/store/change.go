package store

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Change is one atomic write. Every part is optional.
type Change struct {
	// Floor raises the store's [Latest] before anything else is done.
	Floor Latest

	// IfAlive requires that no entry ends this token, now or after a grace
	// period. See [revocation.Token.Slots].
	IfAlive *revocation.Token
	// IfNewest requires that an index's highest id is the given one.
	IfNewest *Newest
	// IfRing requires that the ring has this revision, empty for no ring.
	IfRing *string
	// IfRevision requires that a record is stored, and has this revision.
	IfRevision *Revision
	// IfLatest requires that no change with this one's key has a higher Serial.
	IfLatest *revocation.Entry

	// Entries are merged into the set. A change among them raises [Latest.Format].
	Entries []revocation.Entry
	// Cutoff is merged too, with a fresh serial as its ID. Its Lapse comes from
	// [Latest.LapseOf]. The serial is taken inside the change, or a rotation could
	// slip between the two and outrun it.
	Cutoff *revocation.Entry
	// Ring replaces the key ring.
	Ring *Ring
	// Credentials and Records are stored under their ids, but no record over one
	// with a higher Revision.
	Credentials []Credential
	Records     []Record
	// Usage is joined with what is stored. See [Usage.JoinAt].
	Usage map[uint64]Usage
	// Audit describes the change, and by its id recognises a repeat.
	Audit *AuditEvent
	// History holds audit events from a backup, stored under their ids.
	History []AuditEvent

	// Announce logs an event even if the change needs none.
	Announce bool
}

// Logged reports whether committing c logs an event.
func (c *Change) Logged() bool {
	return c.Announce || len(c.Entries) > 0 || c.Cutoff != nil || c.Ring != nil || len(c.Credentials) > 0
}

// Grows reports whether a full store refuses c. A changed record does not count, so
// that a token can always be suspended.
func (c *Change) Grows() bool {
	isNew := func(r Record) bool { return c.IfRevision == nil || c.IfRevision.ID != r.ID }
	return len(c.Usage)+len(c.History) > 0 || slices.ContainsFunc(c.Records, isNew)
}

// NeedsChanges reports whether only a verifier that hears of changes can honour c.
func (c *Change) NeedsChanges() bool {
	return c.Floor.Raised() ||
		slices.ContainsFunc(c.Entries, func(e revocation.Entry) bool { return e.IsChange() && ForVerifiers(e) })
}

// ForVerifiers reports whether checking depends on e. Only replicas keep a token's name,
// and all of a credential's fields but its permissions.
func ForVerifiers(e revocation.Entry) bool {
	if e.Kind == revocation.KindCredentialChange {
		return e.Name == terms.Permissions
	}
	return e.Kind != revocation.KindChange || e.Name != terms.Name
}

// A Revision is the [Record.Revision] of the record ID.
type Revision struct{ ID, Serial uint64 }

// Newest is the highest id in an index, or zero for an empty one.
type Newest struct {
	Index Index
	ID    uint64
}

// An Event is what a [Change] did that checking depends on.
type Event struct {
	Cursor Cursor `json:"-"`
	// Entries are the change's own, unmerged, with the completed cutoff last.
	Entries     []revocation.Entry `json:"entries,omitempty"`
	Credentials []Credential       `json:"credentials,omitempty"`
	RingChanged bool               `json:"ring_changed,omitzero"`
}

// A Cursor names an event. Its position is a serial. Its nonce is random, so
// that an event is not taken for one that a rollback lost at the same position.
type Cursor struct {
	Position uint64
	Nonce    uint32
}

// String is "position-nonce", which is also a Redis stream id.
func (c Cursor) String() string {
	return strconv.FormatUint(c.Position, 10) + "-" + strconv.FormatUint(uint64(c.Nonce), 10)
}

// ParseCursor reverses [Cursor.String]. Empty text is the zero cursor.
func ParseCursor(text string) (Cursor, error) {
	if text == "" {
		return Cursor{}, nil
	}
	left, right, _ := strings.Cut(text, "-")
	position, errLeft := strconv.ParseUint(left, 10, 53)
	nonce, errRight := strconv.ParseUint(right, 10, 32)
	if errLeft != nil || errRight != nil {
		return Cursor{}, fmt.Errorf("%.40q is not a feed cursor", text)
	}
	return Cursor{position, uint32(nonce)}, nil
}

// MarshalText implements [encoding.TextMarshaler].
func (c Cursor) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (c *Cursor) UnmarshalText(text []byte) (err error) {
	*c, err = ParseCursor(string(text))
	return err
}
