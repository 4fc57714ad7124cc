package issuer

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Receipt says who has a revocation or a change.
type Receipt struct {
	// Confirmed counts the verifiers, replicas included, that honour it from now on.
	Confirmed int `json:"confirmed"`
	// Pending names those that may not.
	Pending []string `json:"pending"`
}

// publish commits a change that verifiers must learn of, and waits for them.
func (i *Issuer) publish(ctx context.Context, change store.Change) (Receipt, error) {
	receipt, err := i.fleet.Publish(ctx, change)
	return Receipt(receipt), i.outage(ctx, err)
}

// confirm is publish for a change that has been committed.
func (i *Issuer) confirm(ctx context.Context, w replica.Written) (Receipt, error) {
	receipt, err := i.fleet.Confirm(ctx, w)
	return Receipt(receipt), i.outage(ctx, err)
}

// A Revocation is a token that has just been revoked.
type Revocation struct {
	// Token is as it is now. It is zero for a token that has no record.
	Token Token
	// WasActive says that this ended it, be it active or suspended until then.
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
	if errors.Is(err, errNoToken) && c.api == "" {
		return Revocation{}, fail(ErrNotFound, "%v; one with no record, such as a derived one, is revoked by its text or its subject", err)
	} else if err != nil {
		return Revocation{}, err
	}
	r := Revocation{Token: t, WasActive: t.Live()}
	if r.WasActive {
		r.Token.Status, r.Token.EndsAt = Revoked, time.Time{}
	}
	r.Receipt, err = i.publish(ctx, store.Change{
		Entries: []revocation.Entry{tokenEntry(t.ID, t.Expires)}, Audit: i.event(c, "token.revoke", t.Store, id),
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

// onlyThrough comes before the API in the detail of a cutoff's audit event.
const onlyThrough = "only tokens minted through "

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
		event.Detail = onlyThrough + entry.API
	}
	// A floor for the lapse, which the latest expiry raises.
	return i.publish(ctx, store.Change{Cutoff: &entry, Floor: store.Latest{Expiry: i.now().Unix()}, Audit: event})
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
