// Package codec holds the encodings that both stores use. They are a stored
// format.
package codec

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// MaxNumber is the highest integer that Lua and JavaScript hold exactly.
const MaxNumber = 1<<53 - 1

// maxLatest leaves room above the numbers of a [store.Latest].
const maxLatest = MaxNumber - 1<<40

// maxName keeps every key within what bbolt allows.
const maxName = 16 << 10

// A Change is a [store.Change] that has been checked and encoded. That is done
// before it joins a batch, so that a bad change fails alone and before any write.
type Change struct {
	store.Change
	RingJSON       []byte
	CredentialJSON [][]byte
	RecordJSON     [][]byte
	// Events holds History, then Audit.
	Events    []store.AuditEvent
	EventJSON [][]byte
	// LogJSON is the [store.Event] to log, without the cutoff. See [Event].
	LogJSON []byte
}

// Prepare checks and encodes c.
func Prepare(c store.Change) (*Change, error) {
	p := &Change{Change: c, Events: c.History}
	if c.Audit != nil {
		p.Events = append(slices.Clip(p.Events), *c.Audit)
	}
	var failure error
	check := func(err error) { failure = cmp.Or(failure, err) }
	encode := func(v any) []byte {
		data, err := json.Marshal(v)
		check(err)
		return data
	}

	check(CheckLatest(c.Floor))
	for _, e := range c.Entries {
		check(checkEntry(e))
	}
	if c.Cutoff != nil {
		e := *c.Cutoff
		e.ID, e.Lapse = 1, 1
		check(checkEntry(e))
		encode(e)
		if e.Kind != revocation.KindCutoff {
			check(fmt.Errorf("its cutoff is of kind %q", e.Kind))
		}
	}
	if c.Ring != nil {
		p.RingJSON = encode(c.Ring)
	}
	for i := range c.Credentials {
		check(CheckName("a credential's id", c.Credentials[i].ID))
		p.CredentialJSON = append(p.CredentialJSON, encode(&c.Credentials[i]))
	}
	for i := range c.Records {
		r := &c.Records[i]
		check(CheckLatest(store.Latest{Serial: r.Revision}))
		check(checkListed("a record", r.ID, string(r.UniqueIndex())))
		p.RecordJSON = append(p.RecordJSON, encode(r))
	}
	for _, u := range c.Usage {
		check(checkRefusals(u))
	}
	for i := range p.Events {
		e := &p.Events[i]
		check(checkListed("an audit event", e.ID, e.Store))
		p.EventJSON = append(p.EventJSON, encode(e))
	}
	if c.Logged() {
		p.LogJSON = encode(store.Event{Entries: c.Entries, Credentials: c.Credentials, RingChanged: c.Ring != nil})
	}
	if failure != nil {
		return nil, fmt.Errorf("cannot store this change: %w", failure)
	}
	return p, nil
}

// Weight is about how many items c writes.
func (c *Change) Weight() int {
	return 1 + len(c.Entries) + len(c.Credentials) + len(c.Records) + len(c.Usage) + len(c.History)
}

// CheckLatest refuses numbers that would leave no room for more serials.
func CheckLatest(m store.Latest) error {
	highest := max(m.Expiry, m.SubjectExpiry, m.Stray, m.MaxTTL, m.Passed, m.BackupVersion)
	for _, expiry := range m.Keys {
		highest = max(highest, expiry)
	}
	if max(m.Serial, m.Lost) > maxLatest || highest > maxLatest {
		return fmt.Errorf("a serial or time is above the limit of %d", int64(maxLatest))
	}
	if m.Format > store.ChangeFormat {
		return fmt.Errorf("%w: %d", store.ErrFormat, m.Format)
	}
	return nil
}

// CheckReservation refuses a token whose expiry cannot be kept.
func CheckReservation(r store.Reservation) error {
	for _, key := range r.ExpiryKeys() {
		if err := CheckName("a token's store with its subject or API", key); err != nil {
			return err
		}
	}
	return CheckLatest(r.Floor())
}

// CheckName refuses a name that cannot be a key.
func CheckName(what, name string) error {
	if name == "" || len(name) > maxName {
		return fmt.Errorf("%s has %d bytes, and must have 1 to %d", what, len(name), maxName)
	}
	return nil
}

// CheckVerifier refuses a verifier that cannot be stored.
func CheckVerifier(p store.Verifier) error {
	// This is what JSON would refuse, which is too slow to try for each poll.
	if year := p.Heard.Year(); year < 0 || year > 9999 || !utf8.ValidString(p.ID) || !utf8.ValidString(p.Name) || !utf8.ValidString(p.Run) {
		return errors.New("cannot store this verifier: its id, name and run must be UTF-8, and its year from 0 to 9999")
	}
	return CheckName("a verifier's id", p.ID)
}

func checkEntry(e revocation.Entry) error {
	if err := e.Validate(); err != nil {
		return err
	}
	if max(e.ID, e.Serial) > MaxNumber || max(e.From, e.Lapse) > MaxNumber {
		return errors.New("a revocation holds a number above 2^53-1")
	}
	return CheckName("a revocation's name", e.Slot())
}

func checkListed(what string, id uint64, index string) error {
	switch {
	case id == 0 || id > MaxNumber:
		return fmt.Errorf("%s has the id %d, which is not from 1 to 2^53-1", what, id)
	case len(index) > maxName || strings.Contains(index, "\x00"):
		return fmt.Errorf("%s is listed under a name with a zero byte or over %d bytes", what, maxName)
	}
	return nil
}
