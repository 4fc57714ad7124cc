package issuer

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A CredentialChange gives a credential new values. Nil leaves a field as it is.
type CredentialChange struct {
	Name        *string
	Permissions []string
	// Ceiling replaces the whole ceiling. An empty one lifts it, as does one among the Nulls.
	Ceiling *CeilingRequest

	// Problems and Nulls are as in a [CredentialRequest].
	Problems jsonbody.Fields
	Nulls    []string
}

// ChangeCredential gives a credential new values, and waits for the verifiers, at which its
// admin tokens lose what it has lost. Neither before nor after may it have more than the caller.
func (i *Issuer) ChangeCredential(ctx context.Context, c Caller, id string, req CredentialChange) (Credential, Receipt, error) {
	d := doubts{}
	var warnings []string
	changed, w, err := i.editCredential(ctx, c, id, "credential.change", func(c Caller, old *Credential, change *store.Change) error {
		next, err := i.draftCredentialChange(*old, &req, d)
		if err == nil {
			err = c.covers(&next)
		}
		var details []string
		for _, f := range []struct {
			name, old, next string
			given           bool
		}{
			{terms.Name, old.Name, next.Name, req.Name != nil},
			{terms.Permissions, spell(old.Permissions), spell(next.Permissions), req.Permissions != nil},
			{terms.CeilingField, old.Ceiling.String(), next.Ceiling.String(), req.Ceiling != nil || slices.Contains(req.Nulls, "ceiling")},
		} {
			if f.given {
				change.Entries = append(change.Entries, credentialEntry(old.ID, f.name, f.next, 0))
				details = append(details, fromTo(f.name, f.old, f.next))
			}
		}
		change.Audit.Detail, warnings = strings.Join(details, "; "), nil
		for _, field := range lifted(old.Ceiling, next.Ceiling) {
			if !next.Ceiling.IsZero() && d[field] == "" {
				warnings = append(warnings, field+": is left out, and so is lifted; a change replaces the whole ceiling")
			}
		}
		return err
	})
	if err != nil {
		return Credential{}, Receipt{}, err
	}
	receipt, err := i.confirm(ctx, w)
	if err != nil {
		return Credential{}, Receipt{}, err
	}
	changed.Warnings = append(i.warn(ctx, d, changed.ID), warnings...)
	return changed, receipt, nil
}

func spell(permissions []Permission) string { return strings.Join(convert[string](permissions), " ") }

func (i *Issuer) draftCredentialChange(next Credential, req *CredentialChange, d doubts) (Credential, error) {
	p := newProblems(req.Problems)
	if _, given := p["store_id"]; given {
		p["store_id"] = "cannot be changed; make a new credential"
	}
	for _, field := range req.Nulls {
		if !strings.HasPrefix(field, "ceiling") {
			p.add(field, "must not be null; leave it out to keep it")
		}
	}
	if req.Name != nil {
		next.Name = p.text("name", *req.Name)
	}
	if req.Permissions != nil {
		next.Permissions = p.permissions(req.Permissions)
	}
	if req.Ceiling != nil || slices.Contains(req.Nulls, "ceiling") {
		asked := p.ceiling(req.Ceiling, d)
		for _, field := range lifted(next.Ceiling, asked) {
			// Elsewhere, a null alone takes one member out of an object.
			if req.Ceiling != nil && len(req.Nulls) > 0 && !slices.Contains(req.Nulls, field) {
				p.add(field, "is left out beside a null, and would be lifted too; a change replaces the whole ceiling, so give each part")
			}
		}
		next.Ceiling = asked
		if d.ceiling(req.Nulls, next.Ceiling); req.Ceiling == nil {
			d["ceiling"] = "is null, so the credential has no ceiling; give {} if you mean that"
		}
	} else if req.Name == nil && req.Permissions == nil && len(p) == 0 {
		p.add("body", "must give at least one of name, permissions and ceiling")
	}
	return next, i.verdict(p, d)
}

// RotateCredential gives a credential a new secret. Its earlier ones, and their admin tokens
// and sessions, live on for the grace period at most. The receipt is as in [Issuer.Rotate].
func (i *Issuer) RotateCredential(ctx context.Context, c Caller, id string, grace time.Duration) (Credential, *Receipt, error) {
	secret := randomHex(32)
	rotated, w, err := i.editCredential(ctx, c, id, "credential.rotate", func(_ Caller, old *Credential, change *store.Change) error {
		if grace < 0 {
			return badField("grace", "must not be negative")
		}
		end := revocation.Entry{Kind: revocation.KindRotation, Credential: old.ID, ID: max(change.Audit.ID, old.rotation+1)}
		if grace > 0 {
			end.From = i.now().Add(grace).UnixMilli()
		}
		change.Entries, change.Audit.Detail = []revocation.Entry{end}, "grace: "+duration.Format(grace)
		change.Credentials = []store.Credential{{
			ID: uuid.NewString(), Of: old.ID, Serial: end.ID, SecretHash: hash(secret),
			ClientID: old.ClientID, Permissions: convert[string](old.Permissions), Created: change.Audit.Time,
		}}
		return nil
	})
	if err != nil {
		return Credential{}, nil, err
	}
	// The secret can be shown only now, so no other failure may hold it back.
	rotated.Secret = secret
	if receipt, err := i.confirm(ctx, w); err == nil {
		return rotated, &receipt, nil
	}
	return rotated, nil, nil
}

// editCredential commits what edit adds to a change, and returns the credential after it. It
// writes only if the credential is as it was read, so two edits cannot add up to more than either allows.
func (i *Issuer) editCredential(ctx context.Context, c Caller, id, action string, edit func(Caller, *Credential, *store.Change) error) (_ Credential, w replica.Written, _ error) {
	for {
		s, c, err := i.manager(ctx, c)
		if err != nil {
			return Credential{}, w, err
		}
		old, err := i.showCredential(ctx, s, c, id)
		if err == nil {
			err = c.covers(&old)
		}
		if err != nil {
			return Credential{}, w, err
		}
		change := store.Change{IfLatest: new(old.latest), Audit: i.event(c, action, old.Store, old.ID)}
		if change.Audit.ID, err = i.fleet.Reserve(ctx, store.Reservation{}); err != nil {
			return Credential{}, w, i.outage(ctx, err)
		}
		if err := edit(c, &old, &change); err != nil {
			return Credential{}, w, err
		}
		updated := max(change.Audit.Time.UnixMilli(), old.Updated.UnixMilli()+1)
		change.Entries = append(change.Entries, credentialEntry(old.ID, terms.UpdatedAt, time.UnixMilli(updated).UTC().Format(time.RFC3339Nano), 0))
		for n, e := range change.Entries {
			if e.Serial = change.Audit.ID; e.Kind == revocation.KindCredentialChange {
				change.Entries[n] = s.Set.Above(e)
			}
		}
		if err = i.fleet.CanChange(ctx); err == nil {
			w, err = i.replica.Commit(ctx, change)
		}
		if errors.Is(err, store.ErrConflict) {
			continue
		} else if err != nil {
			return Credential{}, w, i.outage(ctx, err)
		}
		old.apply(change.Entries, i.now())
		return old, w, nil
	}
}
