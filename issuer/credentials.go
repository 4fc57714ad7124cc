package issuer

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Credential lets somebody administer.
type Credential struct {
	ID, ClientID, Name, Store string
	Permissions               []Permission
	Ceiling                   terms.Ceiling
	// Updated is the time of the latest change or rotation, or else Created.
	Created, Updated time.Time
	// LastUsed is zero if no use is known.
	LastUsed time.Time
	// OldSecretEnds is when the grace period of the latest rotation ends, while it lasts.
	OldSecretEnds time.Time
	// Secret is set only on a credential that has just been made or rotated.
	Secret string
	// Warnings come with a new or a changed credential. See [Minted].
	Warnings []string

	// latest is the entry that each change writes, and rotation the id of the latest rotation.
	latest   revocation.Entry
	rotation uint64
}

// describeCredential returns a credential with the values in force, but for its last use.
func (i *Issuer) describeCredential(s *follow.State, stored *store.Credential) Credential {
	c := Credential{
		ID: stored.ID, ClientID: stored.ClientID, Name: stored.Name, Store: stored.Store, Permissions: convert[Permission](stored.Permissions),
		Ceiling: stored.Ceiling, Created: stored.Created, Updated: stored.Created, latest: credentialEntry(stored.ID, terms.UpdatedAt, "", 0),
	}
	c.apply(s.Set.Credential(c.ID), i.now())
	return c
}

// apply takes in changes that have been checked, and rotations in their order.
func (c *Credential) apply(entries []revocation.Entry, now time.Time) {
	for _, e := range entries {
		switch e.Name {
		case terms.Name:
			c.Name = e.Value
		case terms.Permissions:
			c.Permissions = convert[Permission](strings.Fields(e.Value))
		case terms.CeilingField:
			c.Ceiling, _ = terms.ParseCeiling(e.Value)
		case terms.UpdatedAt:
			c.Updated, _ = time.Parse(time.RFC3339, e.Value)
			c.latest = e
		default:
			if c.rotation, c.OldSecretEnds = e.ID, time.UnixMilli(e.From).UTC(); !c.OldSecretEnds.After(now) {
				c.OldSecretEnds = time.Time{}
			}
		}
	}
}

func credentialEntry(id, field, value string, serial uint64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindCredentialChange, Credential: id, Name: field, Value: value, Serial: serial}
}

// addLastUse does its best: a store that fails leaves this replica's own latest uses.
func (i *Issuer) addLastUse(ctx context.Context, credentials []Credential) {
	ids := make([]string, len(credentials))
	for n := range credentials {
		ids[n] = credentials[n].ID
	}
	uses, err := i.replica.LastUsed(ctx, ids...)
	_ = i.outage(ctx, err) // which logs it
	for n := range credentials {
		if c := &credentials[n]; uses[c.ID] > 0 {
			c.LastUsed = time.Unix(uses[c.ID], 0).UTC()
		}
	}
}

// A CredentialRequest asks for a credential.
type CredentialRequest struct {
	Name        string
	Permissions []string
	// Store is nil for the caller's own, or none.
	Store *string
	// Ceiling gets the parts of the caller's own that it lacks.
	Ceiling *CeilingRequest
	// Problems are bad fields that the adapter has found.
	Problems jsonbody.Fields
	// Nulls names the fields that were given as null, and count as absent.
	Nulls []string
}

// CreateCredential makes a credential that has no more than the caller.
func (i *Issuer) CreateCredential(ctx context.Context, c Caller, req CredentialRequest) (Credential, error) {
	s, c, err := i.manager(ctx, c)
	if err != nil {
		return Credential{}, err
	}
	d := doubts{}
	d.name("store_id", req.Store)
	if c.store == "" {
		d.null(req.Nulls, "store_id", "the credential is for every store")
	}
	stored, err := i.draftCredential(c, req, d)
	if err != nil {
		return Credential{}, err
	}
	if !stored.Ceiling.IsZero() {
		if err := i.fleet.CanChange(ctx); err != nil {
			return Credential{}, i.outage(ctx, err)
		}
	}
	if stored.Serial, err = i.replica.Reserve(ctx, store.Reservation{}); err != nil {
		return Credential{}, i.outage(ctx, err)
	}
	secret := randomHex(32)
	stored.ID, stored.ClientID, stored.SecretHash = uuid.NewString(), randomHex(16), hash(secret)
	stored.Created = i.now().UTC().Truncate(time.Millisecond)

	event := i.event(c, "credential.create", stored.Store, stored.ID)
	event.ID, event.Detail = stored.Serial, stored.Name
	change := store.Change{Credentials: []store.Credential{stored}, Audit: event}
	if !stored.Ceiling.IsZero() { // the entry raises the format, and so shuts out replicas that would ignore it
		change.Entries = []revocation.Entry{credentialEntry(stored.ID, terms.CeilingField, stored.Ceiling.String(), stored.Serial)}
	}
	w, err := i.replica.Commit(ctx, change)
	if err != nil {
		return Credential{}, i.outage(ctx, err)
	}
	// Once it is in memory, it outlives a store that loses it.
	i.replica.Reach(ctx, w, replica.SyncTimeout)
	created := i.describeCredential(s, &stored)
	created.Secret, created.Warnings = secret, i.warn(ctx, d, stored.ID)
	return created, nil
}

func (i *Issuer) draftCredential(c Caller, req CredentialRequest, d doubts) (store.Credential, error) {
	p := newProblems(req.Problems)
	asked := Credential{
		Name: p.text("name", req.Name), Store: p.name("store_id", req.Store, c.store),
		Permissions: p.permissions(req.Permissions), Ceiling: inherit(p.ceiling(req.Ceiling, d), c.ceiling),
	}
	if d.ceiling(req.Nulls, asked.Ceiling); asked.Ceiling.IsZero() {
		if d.null(req.Nulls, "ceiling", "the credential has no ceiling"); req.Ceiling != nil {
			d["ceiling"] = "is empty, so the credential has no ceiling; give it a value, or leave it out if you mean that"
		}
	}
	stored := store.Credential{Name: asked.Name, Store: asked.Store, Permissions: convert[string](asked.Permissions), Ceiling: asked.Ceiling}
	if err := i.verdict(p, d); err != nil {
		return stored, err
	}
	if !c.seesStore(stored.Store) {
		return stored, errNoStore
	}
	return stored, c.covers(&asked)
}

func (p problems) permissions(typed []string) []Permission {
	if len(typed) == 0 {
		p.add("permissions", "must name at least one of VIEW, TRANSACT, MANAGE, VERIFY and DERIVE")
	}
	return convert[Permission](p.list("permissions", typed, func(typed string) (string, error) {
		name := strings.ToUpper(strings.TrimSpace(typed))
		if !slices.Contains(Grantable(), Permission(name)) {
			return "", fmt.Errorf("must be one of %s", strings.Join(convert[string](Grantable()), ", "))
		}
		return name, nil
	}))
}

// covers returns [ErrForbidden] if a credential has more than the caller, or than any may.
func (c Caller) covers(other *Credential) error {
	const rule = "a credential cannot create, change or delete one that has more than itself, and "
	for _, p := range other.Permissions {
		if !c.Can(p) {
			return lack{fail(ErrForbidden, rule+"this one lacks %s", p), unique(append([]Permission{Manage}, other.Permissions...))}
		}
	}
	if part := exceeds(other.Ceiling, c.ceiling); part != "" {
		return fail(ErrForbidden, rule+"that one has %s", part)
	}
	if other.Store != "" && slices.Contains(other.Permissions, Verify) {
		return fail(ErrForbidden, "a credential that is bound to a store cannot hold VERIFY, which concerns every store")
	}
	return nil
}

func randomHex(bytes int) string {
	b := make([]byte, bytes)
	rand.Read(b)
	return hex.EncodeToString(b)
}

// A CredentialPage is a part of a list of credentials.
type CredentialPage struct {
	Credentials []Credential
	// Next is the next page's cursor, or empty.
	Next string
	// Total counts the matches on all pages.
	Total int
}

// Credentials lists the stored credentials that match, or all if match is nil.
func (i *Issuer) Credentials(ctx context.Context, c Caller, paging Paging, match func(Credential) bool) (page CredentialPage, err error) {
	if err := c.Need(View); err != nil {
		return page, err
	}
	p := newProblems(paging.Problems)
	before, limit := p.paging(paging)
	if err := p.err(); err != nil {
		return page, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return page, err
	}
	for _, stored := range slices.Backward(i.replica.Credentials().Live(s.Set)) {
		found := i.describeCredential(s, &stored)
		if stored.Of != "" || !c.seesStore(stored.Store) || match != nil && !match(found) {
			continue
		}
		switch page.Total++; {
		case before != 0 && stored.Serial >= before:
		case len(page.Credentials) < limit:
			page.Credentials, before = append(page.Credentials, found), stored.Serial
		default:
			page.Next = strconv.FormatUint(before, 10)
		}
	}
	i.addLastUse(ctx, page.Credentials)
	return page, nil
}

// Credential returns one credential, by its id or its client id.
func (i *Issuer) Credential(ctx context.Context, c Caller, id string) (Credential, error) {
	if err := c.Need(View); err != nil {
		return Credential{}, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return Credential{}, err
	}
	return i.showCredential(ctx, s, c, id)
}

func (i *Issuer) showCredential(ctx context.Context, s *follow.State, c Caller, id string) (Credential, error) {
	found, err := i.findCredential(s, c, id)
	page := []Credential{found}
	if err == nil {
		i.addLastUse(ctx, page)
	}
	return page[0], err
}

// DeleteCredential ends a credential and its admin tokens.
func (i *Issuer) DeleteCredential(ctx context.Context, c Caller, id string) (Receipt, error) {
	s, c, err := i.manager(ctx, c)
	if err != nil {
		return Receipt{}, err
	}
	found, err := i.findCredential(s, c, id)
	if err == nil {
		err = c.covers(&found)
	} else if _, err := i.replica.Commit(ctx, store.Change{}); err != nil {
		// This may be a retry, to which "not found" means done. So the store must be safe.
		return Receipt{}, i.outage(ctx, err)
	}
	if err != nil {
		return Receipt{}, err
	}
	event := i.event(c, "credential.delete", found.Store, found.ID)
	event.Detail = found.Name
	return i.publish(ctx, store.Change{Entries: []revocation.Entry{{Kind: revocation.KindCredential, Name: found.ID}}, Audit: event})
}

func (i *Issuer) findCredential(s *follow.State, c Caller, id string) (Credential, error) {
	stored, ok := i.replica.Credentials().ByID(id)
	if !ok || s.Set.HasCredential(stored.ID) || !c.seesStore(stored.Store) {
		return Credential{}, errNoCredential
	}
	return i.describeCredential(s, &stored), nil
}
