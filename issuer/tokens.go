package issuer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
)

// Status is derived from the clock and the revocation set, and never stored.
type Status string

// A token has the last of these that applies.
const (
	Active    Status = "active"
	Suspended Status = "suspended"
	Revoked   Status = "revoked"
	Expired   Status = "expired"
)

// A Token is a token's record, with the values in force, and its present standing.
type Token struct {
	store.Record
	Status Status
	// Suspended is the token's own suspension, and StoreSuspended its store's.
	Suspended, StoreSuspended bool
	// EndsAt is when a rotated token's grace period ends, while it lasts.
	EndsAt time.Time
	Usage  store.Usage
	// UsageErr says why Usage is unknown, and so zero. The token can still be found and revoked.
	UsageErr error
	// ReplacedBy is the id of the token that a rotation made of it. Lists leave it out.
	ReplacedBy uint64
	// DerivedID is the id of the derived token for which [Issuer.Lookup] gave this parent.
	DerivedID string

	signed terms.Terms // as the stored record has them
}

// Live reports whether the token has yet to end: it is active, or could be resumed.
func (t *Token) Live() bool { return t.Status == Active || t.Status == Suspended }

// ETag changes when the token is changed, and not with its usage or its store's suspension.
func (t *Token) ETag() string {
	text, now := fmt.Sprintln(t.ID, t.Revision), t.terms()
	for _, field := range terms.Fields() {
		text += now.Get(field) + "\n"
	}
	return hash(text)[:20]
}

func (t *Token) terms() terms.Terms {
	now := t.Terms()
	now.Suspended = t.Suspended
	return now
}

// end is when the token stops by itself, to the second that its record shows.
func (t *Token) end() time.Time {
	return cmp.Or(t.EndsAt, time.Unix(t.Expires, 0)).Truncate(time.Second)
}

func parseID(text string) (uint64, bool) {
	id, err := strconv.ParseUint(text, 10, 53)
	return id, err == nil && text[0] != '0'
}

// A Query filters a list of tokens. Zero fields select everything.
type Query struct {
	Store   string
	Subject string
	// CreatedBy is a credential's id or client id, root, or a person.
	CreatedBy string
	Status    Status
	// Live selects the tokens that are [Token.Live].
	Live bool
	// Text is a part of the name, in any letter case, or the suffix, or the id.
	Text string
	// ExpiresBefore looks at a token's EndsAt, if it has one.
	ExpiresBefore time.Time
	Paging
}

func (q *Query) matches(t *Token) bool {
	return (q.Status == "" || t.Status == q.Status) && (!q.Live || t.Live()) &&
		(q.ExpiresBefore.IsZero() || t.end().Before(q.ExpiresBefore)) &&
		(q.Text == "" || q.Text == t.Suffix || q.Text == strconv.FormatUint(t.ID, 10) ||
			strings.Contains(strings.ToLower(t.Name), strings.ToLower(q.Text)))
}

// Tokens returns a page of tokens, and the next page's cursor if there is one.
// The work for a page is bounded, so with a filter that few tokens pass, a page
// may be short or empty and still have a cursor.
func (i *Issuer) Tokens(ctx context.Context, c Caller, q Query) (page []Token, next string, err error) {
	if err := c.Need(View); err != nil {
		return nil, "", err
	}
	p := newProblems(q.Problems)
	before, limit := p.paging(q.Paging)
	p.text("store_id", q.Store)
	p.text("subject", q.Subject)
	p.who("created_by", q.CreatedBy)
	if !slices.Contains([]Status{"", Active, Suspended, Revoked, Expired}, q.Status) {
		p.add("status", "must be active, suspended, revoked or expired")
	}
	if err := p.err(); err != nil {
		return nil, "", err
	}
	if q.Store = cmp.Or(q.Store, c.store); !c.seesStore(q.Store) {
		return nil, "", errNoStore
	}
	s, err := i.sync(ctx)
	if err != nil {
		return nil, "", err
	}
	query := archive.RecordQuery{Store: q.Store, API: c.api, Subject: q.Subject}
	if q.CreatedBy != "" {
		who, err := i.archive.Who(ctx, strings.TrimSpace(q.CreatedBy))
		if query.Creator = &who.ID; err != nil {
			return nil, "", i.outage(ctx, err)
		}
	}
	page, before, err = fill(i.archive.Records(ctx, query, before, limit+1), limit, func(r *store.Record) (Token, uint64, bool) {
		t := i.describe(s, r)
		return t, r.ID, query.Matches(r) && q.matches(&t)
	})
	if err != nil {
		return nil, "", i.outage(ctx, err)
	}
	return page, cursorOf(before), i.addUsage(ctx, page)
}

// records walks an index, reading first records at first.
func (i *Issuer) records(ctx context.Context, index store.Index, first int) iter.Seq2[*store.Record, error] {
	return func(yield func(*store.Record, error) bool) {
		for before, size := uint64(0), first; ; size = maxPage {
			batch, err := i.store.Records(ctx, index, before, size)
			if err != nil {
				yield(nil, i.outage(ctx, err))
				return
			}
			for n := range batch {
				if before = batch[n].ID; !yield(&batch[n], nil) {
					return
				}
			}
			if len(batch) < size {
				return
			}
		}
	}
}

// Token returns one token, with its usage.
func (i *Issuer) Token(ctx context.Context, c Caller, id string) (Token, error) {
	if err := c.Need(View); err != nil {
		return Token{}, err
	}
	t, err := i.find(ctx, c, id)
	if err != nil {
		return Token{}, err
	}
	err = i.complete(ctx, &t)
	return t, err
}

// complete adds what only an answer about one token has.
func (i *Issuer) complete(ctx context.Context, t *Token) error {
	usages, err := i.store.Usage(ctx, t.ID)
	if err == nil {
		t.Usage = usages[0]
	} else if t.UsageErr = i.outage(ctx, err); !errors.Is(err, store.ErrShard) {
		return t.UsageErr
	}
	t.ReplacedBy, _, err = i.replacement(ctx, t)
	return err
}

// find returns a token that the caller may see, without its usage.
func (i *Issuer) find(ctx context.Context, c Caller, text string) (Token, error) {
	id, ok := parseID(text)
	if !ok {
		return Token{}, errNoToken
	}
	r, err := i.archive.Record(ctx, id)
	if errors.Is(err, store.ErrNotFound) || err == nil && !c.seesToken(r.Store, r.API) {
		return Token{}, errNoToken
	} else if err != nil {
		return Token{}, i.outage(ctx, err)
	}
	s, err := i.sync(ctx)
	if err != nil {
		return Token{}, err
	}
	return i.describe(s, &r), nil
}

func (i *Issuer) describe(s *follow.State, r *store.Record) Token {
	t, now, probe := Token{Record: *r, Status: Active, signed: r.Terms()}, i.now(), r.Token().Probe()
	inForce, changes, expired := t.signed, s.Set.Changes(&probe), now.Unix() >= r.Expires
	if expired && r.Changed != nil {
		inForce = *r.Changed
	}
	changes.Apply(&inForce)
	t.SetTerms(inForce)
	if t.Suspended, t.StoreSuspended = inForce.Suspended, changes.StoreSuspended; t.Suspended || t.StoreSuspended {
		t.Status = Suspended
	}
	if expired {
		t.Status = Expired
	} else if i.replica.Follower().Revoked(s, &probe, now) {
		t.Status = Revoked
	} else if from, ends := s.Set.End(&probe); ends {
		t.EndsAt = time.UnixMilli(min(from, r.Expires*1000)).UTC()
	}
	return t
}

// addUsage leaves out the codes and origins of refusals.
func (i *Issuer) addUsage(ctx context.Context, tokens []Token) error {
	if len(tokens) == 0 {
		return nil
	}
	ids := make([]uint64, len(tokens))
	for n := range tokens {
		ids[n] = tokens[n].ID
	}
	usages, err := i.store.BriefUsage(ctx, ids...)
	failure := i.outage(ctx, err)
	for n := range tokens {
		if tokens[n].UsageErr = failure; err == nil {
			tokens[n].Usage = usages[n]
		}
	}
	if errors.Is(err, store.ErrShard) {
		return nil
	}
	return failure
}

// Days returns the token's usage on each of the 30 days up to now, oldest first.
func (t *Token) Days(now time.Time) []store.Day {
	days := make([]store.Day, store.UsageDays)
	first := now.Unix()/(24*60*60) - store.UsageDays + 1
	for n := range days {
		days[n].Day = first + int64(n)
	}
	for _, d := range t.Usage.Days {
		if n := d.Day - first; n >= 0 && n < store.UsageDays {
			days[n] = d
		}
	}
	return days
}
