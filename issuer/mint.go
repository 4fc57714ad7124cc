package issuer

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// DefaultGrace is how long a rotated token lives on, unless the caller says.
const DefaultGrace = 24 * time.Hour

// CustomerAudience is that of yeti's customer tokens.
const CustomerAudience = "customer-v1"

// Minted is a new token. Raw is stored nowhere.
type Minted struct {
	Token
	Raw string
	// Warnings name what was doubtful in the request or the answer, each after its field.
	Warnings []string
	// Repeated says that an earlier request made the token. See [Caller.Once].
	Repeated bool
}

// Mint makes a token, and returns once its record is durable.
func (i *Issuer) Mint(ctx context.Context, c Caller, req MintRequest) (Minted, error) {
	c, err := c.still(Transact)
	if err != nil {
		return Minted{}, err
	}
	d := i.doubtMint(c, &req)
	minted, err := i.once(ctx, c, req.text, func(a attempt) (Minted, error) { return i.mint(ctx, c, &req, d, a) })
	if err == nil {
		minted.Warnings = append(i.warn(ctx, d, strconv.FormatUint(minted.ID, 10)), minted.Warnings...)
	}
	return minted, err
}

func (i *Issuer) mint(ctx context.Context, c Caller, req *MintRequest, d doubts, a attempt) (Minted, error) {
	r, err := i.draft(c, req, d)
	if err == nil && c.store != "" {
		err = checkCustomer(&r.Grant)
	}
	change := store.Change{IfNewest: a.first}
	if err == nil && r.Unique != "" {
		// The serial is taken after this look, so any rival changes the newest. Another try is one.
		change.IfNewest, err = i.noActiveRival(ctx, r)
	}
	if err != nil {
		return Minted{}, err
	}
	r.Attempt = a.Attempt
	minted, _, err := i.issue(ctx, c, r, "token.mint", change, false)
	return minted, err
}

// checkCustomer refuses a token that yeti would take for another store's. It
// reads the customer from cfg, and knows nothing of store_id.
func checkCustomer(g *store.Grant) error {
	var cfg struct {
		Customer jsontext.Value `json:"customer_id"`
	}
	if g.Audience != CustomerAudience || g.Config == nil {
		return nil
	}
	if json.Unmarshal(g.Config, &cfg) != nil || cfg.Customer != nil && strings.Trim(string(cfg.Customer), `"`) != g.Store {
		return badField("cfg", "must have the credential's own store as its customer_id, for the audience %s", CustomerAudience)
	}
	return nil
}

// noActiveRival returns the condition under which no live token shares r's Unique.
func (i *Issuer) noActiveRival(ctx context.Context, r *store.Record) (*store.Newest, error) {
	newest := &store.Newest{Index: r.UniqueIndex()}
	var rivals []store.Record
	for rival, err := range i.records(ctx, newest.Index, maxPage) {
		if err != nil {
			return nil, err
		}
		newest.ID, rivals = max(newest.ID, rival.ID), append(rivals, *rival)
	}
	s, err := i.sync(ctx)
	if err != nil {
		return nil, err
	}
	for n := range rivals {
		if t := i.describe(s, &rivals[n]); t.Live() {
			return nil, taken{fail(ErrConflict, "the %s token %d already has this place; revoke or rotate it", t.Status, t.ID), t.ID}
		}
	}
	return newest, nil
}

// Rotate replaces a live token with one of the same lifetime, the values in force, and
// its suspension if it has one. The old one lives on for the grace period. The receipt
// says who knows of all that, and is nil if the store failed before it could tell.
func (i *Issuer) Rotate(ctx context.Context, c Caller, id string, grace time.Duration) (Minted, *Receipt, error) {
	c, err := c.still(Transact)
	if err != nil {
		return Minted{}, nil, err
	}
	if c.key != nil && id == api.ProbeID {
		return Minted{}, nil, i.probe(ctx)
	}
	if grace < 0 {
		return Minted{}, nil, badField("grace", "must not be negative")
	}
	d := c.doubtKey()
	if err := i.verdict(problems{}, d); err != nil {
		return Minted{}, nil, err
	}
	// Else a revocation or a change that the store has just lost would miss the new token.
	if _, err := i.fleet.Gather(ctx); err != nil {
		return Minted{}, nil, i.outage(ctx, err)
	}
	var receipt *Receipt
	minted, err := i.once(ctx, c, func() string { return fmt.Sprintf("rotate %q %d", id, grace) }, func(a attempt) (Minted, error) {
		return untilCurrent(ctx, i, c, id, func(old *Token) (m Minted, err error) {
			m, receipt, err = i.replace(ctx, c, old, grace, a)
			return m, err
		})
	})
	if err == nil && minted.Repeated { // a later event's receipt covers the earlier try's
		change := store.Change{Announce: true}
		if minted.Suspended {
			change.Floor.Format = store.ChangeFormat
		}
		receipt = new(Receipt)
		*receipt, err = i.publish(ctx, change)
	}
	if err != nil {
		return Minted{}, nil, err
	}
	minted.Warnings = append(i.warn(ctx, d, id), minted.Warnings...)
	return minted, receipt, nil
}

// replace returns [store.ErrConflict] if old has been ended or changed since it was read.
func (i *Issuer) replace(ctx context.Context, c Caller, old *Token, grace time.Duration, a attempt) (Minted, *Receipt, error) {
	if !old.Live() {
		return Minted{}, nil, fail(ErrConflict, "the token is %s, and only an active or suspended one can be rotated", old.Status)
	}
	if !old.EndsAt.IsZero() {
		return Minted{}, nil, errEnded
	}

	now := i.now()
	r := &store.Record{Grant: old.Grant, Created: now.Unix(), RotatedFrom: old.ID, Grace: int64(grace / time.Second), Attempt: a.Attempt}
	r.Expires = r.Created + min(old.Expires-old.Created, int64(i.opts.MaxTTL/time.Second))
	if old.NotBefore > r.Created {
		r.NotBefore = old.NotBefore
	}
	if keys.Alg(old.Alg).Symmetric() {
		r.Alg = old.Alg
	}
	end := tokenEntry(old.ID, old.Expires)
	if grace > 0 {
		end.From = now.Add(grace).UnixMilli()
	}
	change := store.Change{IfAlive: new(old.Token()), IfRevision: old.AsRead(), IfNewest: a.first, Entries: []revocation.Entry{end}}
	minted, written, err := i.issue(ctx, c, r, "token.rotate", change, old.Suspended)
	if err != nil {
		return Minted{}, nil, err
	}
	switch receipt, err := i.confirm(ctx, written); {
	case err == nil:
		return minted, &receipt, nil
	case old.Suspended: // and verifiers may not know that of the new one
		return Minted{}, nil, err
	}
	// The new token can be shown only now, so no other failure may hold it back.
	return minted, nil, nil
}

// issue signs r, if it is within the caller's ceiling, and commits it as a part of change.
// If a condition of that does not hold, it returns [store.ErrConflict].
func (i *Issuer) issue(ctx context.Context, c Caller, r *store.Record, action string, change store.Change, suspended bool) (m Minted, w replica.Written, err error) {
	if err := c.mayGrant(r.Scopes, r.Expires-r.Created); err != nil {
		return m, w, err
	}
	key, err := i.signingKey(ctx, keys.Alg(r.Alg))
	if err == nil {
		err = i.spend(ctx, c)
	}
	if err != nil {
		return m, w, err
	}
	claims := claimsOf(r)
	id, jwt, err := i.sign(ctx, key, &claims)
	if err != nil {
		return m, w, err
	}
	raw := r.Prefix + jwt
	r.ID, r.Alg, r.KeyID = id, string(key.Checker().Alg()), key.Checker().ID()
	r.Hash, r.Suffix, r.CreatedBy = hash(raw), raw[len(raw)-4:], c.id
	if suspended {
		r.Changed = new(r.Terms())
		r.Changed.Suspended = true
		change.Entries = append(change.Entries, changeEntry(r, terms.Suspended, "true", id))
	}

	if change.Records = []store.Record{*r}; r.CallerLimit > 0 {
		change.Floor.BackupVersion = store.ShopperVersion
	}
	change.Audit = i.event(c, action, r.Store, claims.ID)
	if change.Audit.ID, change.Audit.Detail = id, r.Name; r.RotatedFrom != 0 {
		change.Audit.Detail = "replaces " + strconv.FormatUint(r.RotatedFrom, 10)
	}
	if w, err = i.replica.Commit(ctx, change); errors.Is(err, store.ErrConflict) {
		return m, w, err
	} else if err != nil {
		return m, w, i.outage(ctx, err)
	}
	if i.opts.Minted != nil {
		i.opts.Minted(r.API)
	}
	t := i.describe(i.stateWith(change.Entries), r)
	return Minted{Token: t, Raw: raw, Warnings: append(i.tooOldFor(&claims), t.cautions()...)}, w, nil
}
