package issuer

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// An edit holds the fields that a request gives, with their values as entries spell them.
type edit map[string]string

// forVerifiers reports whether verifiers must hear of e.
func (e edit) forVerifiers() bool {
	_, renames := e[terms.Name]
	return len(e) > 1 || !renames
}

// alters reports whether e would have verifiers judge a token otherwise.
func (e edit) alters(now terms.Terms) bool {
	for field, value := range e {
		if field != terms.Name && value != now.Get(field) {
			return true
		}
	}
	return false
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
			parts = append(parts, fromTo(field, old.Get(field), next.Get(field)))
		}
	}
	return strings.Join(parts, "; ")
}

func fromTo(field, old, next string) string {
	return field + ": " + asJSON(field, old) + " to " + asJSON(field, next)
}

func asJSON(field, value string) string {
	switch {
	case field == terms.Name:
		return strconv.Quote(value)
	case field == terms.Origins || field == terms.IPs || field == terms.Permissions:
		text, _ := json.Marshal(strings.Fields(value)) // they are ASCII
		return string(text)
	case value == "0":
		return "null"
	}
	return value
}
