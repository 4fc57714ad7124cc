package issuer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A ChangeRequest gives a token new values, as people type them. Nil leaves a field
// as it is. An empty list, or a limit that is among the Nulls, lifts that restriction.
type ChangeRequest struct {
	Name                   *string
	Origins, IPs           []string
	RateLimit, CallerLimit *int64
	Suspended              *bool

	// IfMatch, unless it is nil, must hold the token's present [Token.ETag].
	IfMatch []string

	// Problems and Nulls are as in a [MintRequest].
	Problems jsonbody.Fields
	Nulls    []string
}

// Changed is a token that has just been changed.
type Changed struct {
	Token
	// Receipt confirms the verifiers that judge it by its new values.
	Receipt Receipt
	// Warnings are as in [Minted].
	Warnings []string
}

// Change gives an active or suspended token new values, and waits for the verifiers.
// It may be repeated.
func (i *Issuer) Change(ctx context.Context, c Caller, id string, req ChangeRequest) (Changed, error) {
	if err := c.Need(Transact); err != nil {
		return Changed{}, err
	}
	if req.IfMatch != nil { // it must also fail for a change that the store has just lost
		if _, err := i.fleet.Gather(ctx); err != nil {
			return Changed{}, i.outage(ctx, err)
		}
	}
	return untilCurrent(ctx, i, c, id, func(old *Token) (Changed, error) { return i.change(ctx, c, old, &req) })
}

// untilCurrent calls write with a token as it is now, and again for as long as that
// returns [store.ErrConflict] because the token was changed or ended in between.
func untilCurrent[T any](ctx context.Context, i *Issuer, c Caller, id string, write func(*Token) (T, error)) (result T, _ error) {
	for refused := ""; ; {
		t, err := i.find(ctx, c, id)
		if err != nil {
			return result, err
		}
		if t.ETag() == refused && t.Live() && t.EndsAt.IsZero() { // only the store knows
			return result, errEnded
		}
		if result, err = write(&t); !errors.Is(err, store.ErrConflict) {
			return result, err
		}
		refused = t.ETag()
	}
}

// change writes only if old is still current. So each change has a higher serial than the
// last and audits the right old values, and a rotation either carries it or is noticed.
func (i *Issuer) change(ctx context.Context, c Caller, old *Token, req *ChangeRequest) (Changed, error) {
	e, next, d, err := i.draftChange(old, req)
	switch {
	case err != nil:
		return Changed{}, err
	case !old.Live():
		return Changed{}, fail(ErrConflict, "the token is %s, and only an active or suspended one can be changed", old.Status)
	case req.IfMatch != nil && !slices.Contains(req.IfMatch, old.ETag()):
		return Changed{}, fail(ErrOutdated, "the token has changed since it was read; read it again, and repeat the change if it is still wanted")
	case req.Origins != nil || req.IPs != nil:
		err = i.checkRotatable(ctx, old.Record, next)
	}
	if err != nil {
		return Changed{}, err
	}
	// A new name alone is no reason to raise the format, so until then only the record has it.
	withEntries := i.formatRaised()
	if e.forVerifiers() && (e.alters(old.terms()) || !i.neverChanged(ctx)) {
		if err := i.fleet.CanChange(ctx); err != nil {
			return Changed{}, i.outage(ctx, err)
		}
		withEntries = true
	}
	serial, err := i.fleet.Reserve(ctx, store.Reservation{})
	if err != nil {
		return Changed{}, i.outage(ctx, err)
	}

	record, id := old.Record, strconv.FormatUint(old.ID, 10)
	change := store.Change{IfRevision: old.AsRead(), Audit: i.event(c, e.action(), old.Store, id), Announce: true}
	if old.EndsAt.IsZero() {
		change.IfAlive = new(old.Token())
	}
	change.Audit.ID, change.Audit.Detail = serial, e.detail(old.terms(), next)
	record.SetTerms(old.signed)
	record.Revision, record.Name = max(serial, record.Revision+1), next.Name
	if withEntries {
		change.Entries, record.Changed = e.entries(i.replica.State().Set, &record), &next
	}
	change.Records = []store.Record{record}
	w, err := i.replica.Commit(ctx, change)
	if errors.Is(err, store.ErrConflict) {
		return Changed{}, err
	} else if err != nil {
		return Changed{}, i.outage(ctx, err)
	}
	receipt, err := i.confirm(ctx, w)
	if err != nil {
		return Changed{}, err
	}
	page := []Token{i.describe(i.stateWith(change.Entries), &record)}
	_ = i.addUsage(ctx, page) // the change stands without its counts
	return Changed{page[0], receipt, slices.Concat(i.warn(ctx, d, id), page[0].cautions(), i.unreached(ctx, c, &page[0], e))}, nil
}

func (i *Issuer) formatRaised() bool { return i.replica.Latest().Raised() }

// neverChanged reports whether it is certain that no replica knows of any change. Only then
// can a request that alters nothing go unwritten, and so raise no format. Otherwise it must
// outrank a change that the store may have lost.
func (i *Issuer) neverChanged(ctx context.Context) bool {
	if i.formatRaised() {
		return false
	}
	if all, _ := i.fleet.Gather(ctx); !all {
		return false
	}
	latest, err := i.replica.SyncLatest(ctx)
	return err == nil && !latest.Raised()
}

// unreached warns of the live token on the other side of a rotation, which a change leaves as it is.
func (i *Issuer) unreached(ctx context.Context, c Caller, t *Token, e edit) (warnings []string) {
	if !t.EndsAt.IsZero() {
		warnings = append(warnings, "id: the token has been rotated, and this does not reach its replacement; change that too")
	}
	if t.RotatedFrom == 0 {
		return warnings
	}
	if before, err := i.find(ctx, c, strconv.FormatUint(t.RotatedFrom, 10)); err == nil && before.Live() && e.alters(before.terms()) {
		warnings = append(warnings, fmt.Sprintf("id: this does not reach the token %d that it replaces, whose grace period is not over; change or revoke that too", before.ID))
	}
	return warnings
}

// stateWith is the replica's state once it has heard of entries that it has written.
func (i *Issuer) stateWith(entries []revocation.Entry) *follow.State {
	s := *i.replica.State()
	s.Set, _ = s.Set.Merge(entries...)
	return &s
}

// checkRotatable refuses lists that would not fit into the token's successor.
func (i *Issuer) checkRotatable(ctx context.Context, r store.Record, next terms.Terms) (err error) {
	key := i.hsKey(keys.Alg(r.Alg))
	if key == nil {
		if key, err = i.signingKey(ctx, ""); err != nil {
			return err
		}
	}
	r.SetTerms(next)
	claims := claimsOf(&r)
	_, err = i.payload(versioned(key, &claims), &claims)
	return err
}
