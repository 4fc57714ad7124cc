package console

import (
	"cmp"
	"errors"

	"github.com/google/uuid"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

// A party is an event's actor or a token's creator.
type party struct {
	// ID is a credential's id or client id, root, or a person. It is empty if unknown.
	ID string
	// Name is a credential's. Anybody may choose it, so it is never shown as an ID would be.
	Name string
	// ClientID is set for a credential that the caller can open.
	ClientID string
	Deleted  bool
}

// String names the party in a sentence.
func (p party) String() string {
	switch {
	case p.ID == "":
		return "an unknown creator"
	case p.Deleted:
		return "the deleted credential “" + cmp.Or(p.Name, p.ID) + "”"
	case p.Name != "":
		return "“" + p.Name + "”"
	}
	return p.ID
}

// parties returns a function that finds out what the caller may know of somebody, once for each.
func (v *visit) parties() func(id string) party {
	known := map[string]party{}
	return func(id string) party {
		if _, ok := known[id]; !ok {
			known[id] = v.party(id)
		}
		return known[id]
	}
}

// party does its best: without a name, the id stands alone.
func (v *visit) party(id string) party {
	if uuid.Validate(id) != nil { // which takes a client id too
		return party{ID: id}
	}
	c, err := v.iss.Credential(v.ctx(), v.caller, id)
	if !errors.Is(err, issuer.ErrNotFound) {
		return party{ID: id, Name: c.Name, ClientID: c.ClientID}
	}
	deletions, _, err := v.iss.FindEvents(v.ctx(), v.caller, issuer.AuditQuery{Action: "credential.delete", Target: id})
	if err != nil || len(deletions) == 0 {
		return party{ID: id}
	}
	return party{ID: id, Name: deletions[0].Detail, Deleted: true}
}

// suggestions are the newest credentials, for a box that takes a client id.
func (v *visit) suggestions() (all []choice) {
	found, _ := v.iss.Credentials(v.ctx(), v.caller, issuer.Paging{Limit: 100}, nil) // the box works without them
	for _, c := range found.Credentials {
		all = append(all, choice{c.ClientID, c.Name})
	}
	return append(all, choice{Value: "root"})
}

// badFilters puts a list's mistakes beside its filters. It returns any other error.
func (v *visit) badFilters(err error) error {
	if fields, ok := errors.AsType[jsonbody.Fields](err); ok && fields["cursor"] == "" {
		return v.retry(err, func() error { return nil })
	}
	return err
}
