// Package backupfile is the file format that moves an issuer's data between stores.
//
// A backup is gzip around lines of JSON, one item to a line: a header, the
// revocations, the ring, the credentials, the records, the audit log, and an end
// that holds the counts and the SHA-256 of the lines before it. The order is
// that of a restore, so whatever ends a token comes before what would admit it.
//
// Items travel in batches, as a [store.Change] of which only Entries, Ring,
// Credentials, Records, Usage and History are used.
package backupfile

import (
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	// version is the newest format. A backup has the lowest that its data allows.
	version = store.ShopperVersion
	// maxLine leaves room for a ring of many thousand keys.
	maxLine = 16 << 20
)

// A Header describes a backup.
type Header struct {
	Created time.Time    `json:"created"`
	Issuer  string       `json:"issuer"`
	Latest  store.Latest `json:"marks"`
	// LastUsed holds the latest use of credentials, in Unix seconds by id.
	LastUsed map[string]int64 `json:"last_used,omitempty"`
}

// Count adds the items of a batch to c. A later secret is a part of its credential.
func Count(c *api.Counts, batch *store.Change) {
	c.Revocations += len(batch.Entries)
	for n := range batch.Credentials {
		if batch.Credentials[n].Of == "" {
			c.Credentials++
		}
	}
	c.Tokens += len(batch.Records)
	c.Events += len(batch.History)
	if batch.Ring != nil {
		c.Keys += len(batch.Ring.Keys)
	}
}

type firstLine struct {
	Version int64 `json:"mintmark_backup"`
	Header
}

// A line holds one item. Usage goes with its record.
type line struct {
	Revocation *revocation.Entry `json:"revocation,omitzero"`
	Ring       *store.Ring       `json:"ring,omitzero"`
	Credential *store.Credential `json:"credential,omitzero"`
	Record     *store.Record     `json:"record,omitzero"`
	Usage      *store.Usage      `json:"usage,omitzero"`
	Event      *store.AuditEvent `json:"audit,omitzero"`
	End        *end              `json:"end,omitzero"`
}

type end struct {
	Counts api.Counts `json:"counts"`
	SHA256 string     `json:"sha256"`
}

// A section is a run of lines of one kind.
type section int

const (
	revocations section = iota
	ring
	credentials
	records
	events
	ending
)

// section reports false unless l holds exactly one item.
func (l *line) section() (s section, ok bool) {
	items := 0
	for n, present := range [...]bool{l.Revocation != nil, l.Ring != nil, l.Credential != nil, l.Record != nil, l.Event != nil, l.End != nil} {
		if present {
			s, items = section(n), items+1
		}
	}
	return s, items == 1 && (l.Usage == nil || s == records)
}

// follows reports whether a line of s may come after one of previous. There is
// exactly one ring.
func (s section) follows(previous section) bool {
	if previous == revocations {
		return s <= ring
	}
	return s >= previous && s != ring
}
