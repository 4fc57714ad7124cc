package archive

import (
	"context"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
)

// Who is somebody by both of their names: a record's creator is the ID, and an event's
// actor the ClientID. For all but a stored credential the two are the same.
type Who struct {
	ID, ClientID string
	// Credential is nil unless the store has held one of that name. It may have been deleted.
	Credential *store.Credential
}

// Who returns who goes by a name, which is in any form that [store.Fold] allows.
func (a *Archive) Who(ctx context.Context, name string) (Who, error) {
	return a.Names().Who(ctx, store.Fold(name))
}

// LooksLikeCredential reports whether a name has the form of a credential's id or client id.
func LooksLikeCredential(name string) bool {
	return (len(name) == 32 || len(name) == 36) && strings.Trim(name, "0123456789abcdef-") == ""
}

// Names looks up many names, and reads the deleted credentials once at most.
type Names struct {
	archive *Archive
	stored  map[string]*store.Credential // by id and by client id
}

// Names returns a new one, for one goroutine.
func (a *Archive) Names() *Names { return &Names{archive: a} }

// Who is [Archive.Who] for a name as it is stored.
func (n *Names) Who(ctx context.Context, name string) (Who, error) {
	if c, ok := n.archive.replica.Credentials().ByID(name); ok {
		return Who{c.ID, c.ClientID, &c}, nil
	}
	if n.stored == nil && LooksLikeCredential(name) {
		credentials, err := n.archive.store.Credentials(ctx)
		if err != nil {
			return Who{}, err
		}
		n.stored = map[string]*store.Credential{}
		for _, c := range credentials {
			if c.Of == "" {
				n.stored[c.ID], n.stored[c.ClientID] = &c, &c
			}
		}
	}
	if c := n.stored[name]; c != nil {
		return Who{c.ID, c.ClientID, c}, nil
	}
	return Who{ID: name, ClientID: name}, nil
}

// recover gives creators to the records that have none. A mint's event has its record's id.
func (n *Names) recover(ctx context.Context, records []store.Record) error {
	var unknown []*store.Record
	var ids []uint64
	for at := range records {
		if r := &records[at]; r.CreatedBy == "" {
			unknown, ids = append(unknown, r), append(ids, r.ID)
		}
	}
	if ids == nil {
		return nil
	}
	events, err := n.archive.store.Events(ctx, ids...)
	for at := 0; err == nil && at < len(events); at++ {
		var who Who
		who, err = n.Who(ctx, backupfile.Creator(&events[at]))
		unknown[at].CreatedBy = who.ID
	}
	return err
}
