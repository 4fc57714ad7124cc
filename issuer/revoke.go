package issuer

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A Receipt says who has a revocation.
type Receipt struct {
	// Confirmed counts the verifiers, replicas included, that honour it from now on.
	Confirmed int `json:"confirmed"`
	// Pending names those that may not.
	Pending []string `json:"pending"`
}

// publish commits a change that verifiers must learn of, and waits for them.
func (i *Issuer) publish(ctx context.Context, change store.Change) (Receipt, error) {
	receipt, err := i.fleet.Publish(ctx, change)
	return Receipt(receipt), i.unavailable(err)
}

// confirm is publish for a change that has been committed.
func (i *Issuer) confirm(ctx context.Context, w replica.Written) (Receipt, error) {
	receipt, err := i.fleet.Confirm(ctx, w)
	return Receipt(receipt), i.unavailable(err)
}

// A Revocation is a token that has just been revoked.
type Revocation struct {
	// Token is as it is now. It is zero for a token that has no record.
	Token     Token
	WasActive bool
	Receipt   Receipt
}

func tokenEntry(id uint64, expires int64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindToken, ID: id, Lapse: expires + revocation.Linger}
}

// Revoke ends a token by its id. It may be repeated.
func (i *Issuer) Revoke(ctx context.Context, c Caller, id string) (Revocation, error) {
	if err := c.Need(Transact); err != nil {
		return Revocation{}, err
	}
	t, err := i.find(ctx, c, id)
	if err != nil {
		return Revocation{}, err
	}
	r := Revocation{Token: t, WasActive: t.Status == Active}
	if r.WasActive {
		r.Token.Status, r.Token.EndsAt = Revoked, time.Time{}
	}
	r.Receipt, err = i.publish(ctx, store.Change{
		Entries: []revocation.Entry{tokenEntry(t.ID, t.Expires)}, Audit: i.event(c, "token.revoke", t.Store, id),
	})
	return r, err
}

// RevokePresented ends any token that we signed, even one with no record. A
// credential needs no permission to end its own admin token or session.
func (i *Issuer) RevokePresented(ctx context.Context, c Caller, raw string) (Revocation, error) {
	if _, err := i.sync(ctx); err != nil {
		return Revocation{}, err
	}
	e := i.verifier.Explain(strings.TrimSpace(raw), verifier.Request{})
	if own := e.Claims != nil && e.Claims.Credential != "" && e.Claims.Credential == c.credential; !own {
		if err := c.Need(Transact); err != nil {
			return Revocation{}, err
		}
	}
	var r Revocation
	var err error
	switch {
	case errors.Is(e.Err(), verifier.ErrStale):
		return r, ErrUnavailable
	case e.Claims == nil && errors.Is(e.Err(), verifier.ErrRevoked):
		// Its key is revoked. The receipt still says who knows that.
		r.Receipt, err = i.publish(ctx, store.Change{Announce: true})
		return r, err
	case e.Claims == nil:
		return r, badField("token", "%v", e.Err())
	case !c.seesToken(e.Claims.StoreID, e.Claims.API):
		return r, errNoToken
	}
	r.WasActive = !slices.ContainsFunc(e.Steps, func(s verifier.Step) bool {
		return errors.Is(s.Err, verifier.ErrExpired) || errors.Is(s.Err, verifier.ErrRevoked)
	})
	id, _ := parseID(e.Claims.ID)
	action := "token.revoke"
	if slices.Contains(e.Claims.Audience, sessionAudience) {
		action = "console.sign_out"
	} else if e.Claims.Credential != "" {
		action = "admin_token.revoke"
	}
	r.Receipt, err = i.publish(ctx, store.Change{
		Entries: []revocation.Entry{tokenEntry(id, e.Claims.Expires)}, Audit: i.event(c, action, e.Claims.StoreID, e.Claims.ID),
	})
	return r, err
}

// A Cutoff selects every token minted so far for a store, or for one subject in
// it. Through a compatible API it selects that API's tokens, and has no subject.
type Cutoff struct {
	Store   string
	Subject *string
	// Problems are bad fields that the adapter has found.
	Problems jsonbody.Fields
}

// RevokeAll ends the tokens that a cutoff selects. Later ones are not touched.
func (i *Issuer) RevokeAll(ctx context.Context, c Caller, cut Cutoff) (Receipt, error) {
	entry, err := c.cutoffEntry(cut)
	if err != nil {
		return Receipt{}, err
	}
	event := i.event(c, "store.revoke", entry.Store, cmp.Or(entry.Subject, entry.Store))
	if entry.Subject != "" {
		event.Action = "subject.revoke"
	} else if entry.API != "" {
		event.Detail = "only tokens minted through " + entry.API
	}
	// A floor for the lapse, which the latest expiry raises.
	return i.publish(ctx, store.Change{Cutoff: &entry, Floor: store.Latest{Expiry: i.now().Unix()}, Audit: event})
}

// CountActive counts the active tokens that RevokeAll would end. It reads each
// of the store's records.
func (i *Issuer) CountActive(ctx context.Context, c Caller, cut Cutoff) (n int, err error) {
	entry, err := c.cutoffEntry(cut)
	if err != nil {
		return 0, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return 0, err
	}
	for r, err := range i.records(ctx, store.IndexOf(entry.Store, entry.API), 0, maxPage) {
		if err != nil {
			return 0, err
		}
		if (entry.Subject == "" || entry.Subject == r.Subject) && i.describe(s, r).Status == Active {
			n++
		}
	}
	return n, nil
}

func (c Caller) cutoffEntry(cut Cutoff) (revocation.Entry, error) {
	if err := c.Need(Transact); err != nil {
		return revocation.Entry{}, err
	}
	p := newProblems(cut.Problems)
	e := revocation.Entry{
		Kind: revocation.KindCutoff, API: c.api,
		Store: p.name("store_id", &cut.Store, ""), Subject: p.name("subject", cut.Subject, ""),
	}
	if e.API != "" && e.Subject != "" {
		p.add("subject", "cannot be chosen through this API")
	}
	if len(p) == 0 && !c.seesStore(e.Store) {
		return e, errNoStore
	}
	return e, p.err()
}
