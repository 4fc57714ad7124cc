package issuer

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Credential lets somebody administer.
type Credential struct {
	ID, ClientID, Name, Store string
	Permissions               []Permission
	Created                   time.Time
	// Secret is set only on a credential that has just been made.
	Secret string
	// Warnings come with the Secret. See [Minted].
	Warnings []string
}

func credentialOf(c store.Credential) Credential {
	return Credential{ID: c.ID, ClientID: c.ClientID, Name: c.Name, Store: c.Store, Permissions: convert[Permission](c.Permissions), Created: c.Created}
}

// A CredentialRequest asks for a credential.
type CredentialRequest struct {
	Name        string
	Permissions []string
	// Store is nil for the caller's own, or none.
	Store *string
	// Problems are bad fields that the adapter has found.
	Problems jsonbody.Fields
	// Nulls names the fields that were given as null, and count as absent.
	Nulls []string
}

// CreateCredential makes a credential that has no more than the caller.
func (i *Issuer) CreateCredential(ctx context.Context, c Caller, req CredentialRequest) (Credential, error) {
	if err := c.Need(Manage); err != nil {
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
	if stored.Serial, err = i.replica.Reserve(ctx, store.Reservation{}); err != nil {
		return Credential{}, i.outage(ctx, err)
	}
	secret := randomHex(32)
	stored.ID, stored.ClientID, stored.SecretHash = uuid.NewString(), randomHex(16), hash(secret)
	stored.Created = i.now().UTC().Truncate(time.Millisecond)

	event := i.event(c, "credential.create", stored.Store, stored.ID)
	event.ID, event.Detail = stored.Serial, stored.Name
	w, err := i.replica.Commit(ctx, store.Change{Credentials: []store.Credential{stored}, Audit: event})
	if err != nil {
		return Credential{}, i.outage(ctx, err)
	}
	// Once it is in memory, it outlives a store that loses it.
	i.replica.Reach(ctx, w, replica.SyncTimeout)
	created := credentialOf(stored)
	created.Secret, created.Warnings = secret, i.warn(ctx, d, stored.ID)
	return created, nil
}

func (i *Issuer) draftCredential(c Caller, req CredentialRequest, d doubts) (store.Credential, error) {
	p := newProblems(req.Problems)
	stored := store.Credential{Name: p.text("name", req.Name), Store: p.name("store_id", req.Store, c.store)}
	stored.Permissions = p.list("permissions", req.Permissions, func(typed string) (string, error) {
		name := strings.ToUpper(strings.TrimSpace(typed))
		if !slices.Contains(Grantable(), Permission(name)) {
			return "", fmt.Errorf("must be one of %s", strings.Join(convert[string](Grantable()), ", "))
		}
		return name, nil
	})
	if len(req.Permissions) == 0 {
		p.add("permissions", "must name at least one of VIEW, TRANSACT, MANAGE, VERIFY and DERIVE")
	}
	if err := i.verdict(p, d); err != nil {
		return stored, err
	}
	if !c.seesStore(stored.Store) {
		return stored, errNoStore
	}
	if err := c.covers(stored); err != nil {
		return stored, err
	}
	if stored.Store != "" && slices.Contains(stored.Permissions, string(Verify)) {
		return stored, fail(ErrForbidden, "a credential that is bound to a store cannot hold VERIFY, which concerns every store")
	}
	return stored, nil
}

func (c Caller) covers(other store.Credential) error {
	for _, p := range other.Permissions {
		if !c.Can(Permission(p)) {
			err := fail(ErrForbidden, "a credential cannot create or delete one that has more than itself, and this one lacks %s", p)
			return lack{err, unique(append([]Permission{Manage}, convert[Permission](other.Permissions)...))}
		}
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
		if !c.seesStore(stored.Store) || match != nil && !match(credentialOf(stored)) {
			continue
		}
		switch page.Total++; {
		case before != 0 && stored.Serial >= before:
		case len(page.Credentials) < limit:
			page.Credentials, before = append(page.Credentials, credentialOf(stored)), stored.Serial
		default:
			page.Next = strconv.FormatUint(before, 10)
		}
	}
	return page, nil
}

// Credential returns one credential, by its id or its client id.
func (i *Issuer) Credential(ctx context.Context, c Caller, id string) (Credential, error) {
	stored, err := i.findCredential(ctx, c, View, id)
	return credentialOf(stored), err
}

// DeleteCredential ends a credential and its admin tokens.
func (i *Issuer) DeleteCredential(ctx context.Context, c Caller, id string) (Receipt, error) {
	stored, err := i.findCredential(ctx, c, Manage, id)
	if err == nil {
		err = c.covers(stored)
	} else if errors.Is(err, ErrNotFound) {
		// This may be a retry, to which "not found" means done. So the store must be safe.
		if _, err := i.replica.Commit(ctx, store.Change{}); err != nil {
			return Receipt{}, i.outage(ctx, err)
		}
	}
	if err != nil {
		return Receipt{}, err
	}
	event := i.event(c, "credential.delete", stored.Store, stored.ID)
	event.Detail = stored.Name
	return i.publish(ctx, store.Change{Entries: []revocation.Entry{{Kind: revocation.KindCredential, Name: stored.ID}}, Audit: event})
}

func (i *Issuer) findCredential(ctx context.Context, c Caller, need Permission, id string) (store.Credential, error) {
	if err := c.Need(need); err != nil {
		return store.Credential{}, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return store.Credential{}, err
	}
	stored, ok := i.replica.Credentials().ByID(id)
	if !ok || s.Set.HasCredential(stored.ID) || !c.seesStore(stored.Store) {
		return store.Credential{}, errNoCredential
	}
	return stored, nil
}
