package issuer

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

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

// An edit holds the fields that a request gives, with their values as entries spell them.
type edit map[string]string

// forVerifiers reports whether verifiers must hear of e.
func (e edit) forVerifiers() bool {
	_, renames := e[terms.Name]
	return len(e) > 1 || !renames
}

// Change gives an active or suspended token new values, and waits for the verifiers.
// It may be repeated.
func (i *Issuer) Change(ctx context.Context, c Caller, id string, req ChangeRequest) (Changed, error) {
	if err := c.Need(Transact); err != nil {
		return Changed{}, err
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
	if err == nil && e.forVerifiers() {
		err = i.outage(ctx, i.fleet.CanChange(ctx))
	}
	if err != nil {
		return Changed{}, err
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
	// A new name alone is no reason to raise the format, so until then only the record has it.
	if e.forVerifiers() || i.replica.Latest().Format >= store.ChangeFormat {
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
	return Changed{page[0], receipt, append(i.warn(ctx, d, id), page[0].cautions()...)}, nil
}

// stateWith is the replica's state once it has heard of entries that it has written.
func (i *Issuer) stateWith(entries []revocation.Entry) *follow.State {
	s := *i.replica.State()
	s.Set, _ = s.Set.Merge(entries...)
	return &s
}

// draftChange checks a request, and returns the terms that it would leave.
func (i *Issuer) draftChange(old *Token, req *ChangeRequest) (_ edit, next terms.Terms, _ doubts, _ error) {
	p, e := newProblems(req.Problems), edit{}
	for _, field := range []string{"scopes", "scope", "store_id", "subject", "expires_at", "ttl", "not_before", "audience", "env", "cfg", "alg"} {
		if _, given := p[field]; given {
			p[field] = "cannot be changed, since whatever reads the token would go on seeing the old value; mint a new token"
		}
	}
	asked := terms.Terms{
		Name:    p.text(terms.Name, *cmp.Or(req.Name, new(""))),
		Origins: p.list(terms.Origins, req.Origins, parseOrigin), IPs: p.list(terms.IPs, req.IPs, parseAddress),
		RateLimit:   p.limit(terms.RateLimit, req.RateLimit, "give null"),
		CallerLimit: p.limit(terms.CallerLimit, req.CallerLimit, "give null"),
		Suspended:   req.Suspended != nil && *req.Suspended,
	}
	next = old.terms()
	for _, f := range []struct {
		name  string
		given bool
		// ifNull is the cure for a null. With none, null lifts the restriction.
		ifNull string
	}{
		{terms.Name, req.Name != nil, `"" for no name`},
		{terms.Origins, req.Origins != nil, "[] to allow any origin"},
		{terms.IPs, req.IPs != nil, "[] to allow any address"},
		{terms.RateLimit, req.RateLimit != nil, ""},
		{terms.CallerLimit, req.CallerLimit != nil, ""},
		{terms.Suspended, req.Suspended != nil, "true or false"},
	} {
		switch null := slices.Contains(req.Nulls, f.name); {
		case null && f.ifNull != "":
			p.add(f.name, "must not be null; leave it out to keep it, or give %s", f.ifNull)
		case null || f.given:
			e[f.name] = asked.Get(f.name)
			next.Set(f.name, e[f.name])
		}
	}
	if len(e)+len(p) == 0 {
		p.add("body", "must give at least one of %s", strings.Join(terms.Fields(), ", "))
	}
	d := doubtChange(e, &next)
	return e, next, d, i.verdict(p, d)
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

// entries makes e's entries for a record, under its revision.
func (e edit) entries(known *revocation.Set, r *store.Record) (entries []revocation.Entry) {
	for _, field := range slices.Sorted(maps.Keys(e)) {
		entries = append(entries, known.Above(changeEntry(r, field, e[field], r.Revision)))
	}
	return entries
}

func changeEntry(r *store.Record, field, value string, serial uint64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindChange, ID: r.ID, Name: field, Value: value, Serial: serial, Lapse: r.Expires + revocation.Linger}
}

func (e edit) action() string {
	if value, ok := e[terms.Suspended]; ok && len(e) == 1 {
		return "token." + suspendVerb(value == "true")
	}
	return "token.change"
}

// detail gives the old and the new value of each field, as JSON.
func (e edit) detail(old, next terms.Terms) string {
	var parts []string
	for _, field := range terms.Fields() {
		if _, ok := e[field]; ok {
			parts = append(parts, field+": "+asJSON(field, old.Get(field))+" to "+asJSON(field, next.Get(field)))
		}
	}
	return strings.Join(parts, "; ")
}

func asJSON(field, value string) string {
	switch {
	case field == terms.Name:
		return strconv.Quote(value)
	case field == terms.Origins || field == terms.IPs:
		text, _ := json.Marshal(strings.Fields(value)) // they are ASCII
		return string(text)
	case value == "0":
		return "null"
	}
	return value
}
