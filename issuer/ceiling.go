package issuer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
)

// A CeilingRequest bounds the tokens that a credential can make. Nil bounds nothing.
type CeilingRequest struct {
	// Scopes may be empty, for none.
	Scopes         []string
	MaxTTL         *time.Duration
	MintsPerMinute *int64
}

func (p problems) ceiling(req *CeilingRequest, d doubts) (c terms.Ceiling) {
	if req == nil {
		return c
	}
	if req.Scopes != nil {
		c.Scopes = append([]string{}, p.list("ceiling.scopes", req.Scopes, parseScope)...)
		d.scopes("ceiling.scopes", req.Scopes)
	}
	if req.MaxTTL != nil {
		if c.MaxTTL = int64(*req.MaxTTL / time.Second); c.MaxTTL < 1 {
			p.add("ceiling.max_ttl", "must be at least a second; leave it out for no limit")
		}
	}
	c.MintsPerMinute = p.limit("ceiling.mints_per_minute", req.MintsPerMinute, "leave it out")
	if len(p) == 0 && terms.CheckCredential(terms.CeilingField, c.String()) != nil {
		p.add("ceiling.scopes", "are too long together")
	}
	return c
}

// Ceiling bounds the tokens that the caller can make. It must not be modified.
func (c Caller) Ceiling() terms.Ceiling { return c.ceiling }

// Within returns a lifetime, or the caller's ceiling if that is lower.
func (c Caller) Within(ttl time.Duration) time.Duration {
	return min(ttl, cmp.Or(time.Duration(c.ceiling.MaxTTL)*time.Second, ttl))
}

// mayGrant returns [ErrForbidden] for a token above the caller's ceiling. Its life is in seconds.
func (c Caller) mayGrant(scopes []string, life int64) error {
	token := terms.Ceiling{Scopes: append([]string{}, scopes...), MaxTTL: max(life, 1), MintsPerMinute: 1}
	if part := exceeds(token, c.ceiling); part != "" {
		return fail(ErrForbidden, "the token would be above the credential's ceiling: it has %s", part)
	}
	return nil
}

// exceeds says what asked has that is above a ceiling, or is empty.
func exceeds(asked, ceiling terms.Ceiling) string {
	above := func(n, limit int64) bool { return limit > 0 && (n == 0 || n > limit) }
	seconds := func(n int64) string { return duration.Format(time.Duration(n) * time.Second) }
	extra := slices.DeleteFunc(slices.Clone(asked.Scopes), func(scope string) bool { return slices.Contains(ceiling.Scopes, scope) })
	switch {
	case ceiling.Scopes != nil && asked.Scopes == nil:
		return "any scope, and ceiling.scopes allows only some"
	case ceiling.Scopes != nil && len(extra) > 0:
		return strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.80q", extra), "[]"), " ", ", ") + ", which ceiling.scopes does not allow"
	case above(asked.MaxTTL, ceiling.MaxTTL) && asked.MaxTTL == 0:
		return "no limit on lifetimes, and ceiling.max_ttl is " + seconds(ceiling.MaxTTL)
	case above(asked.MaxTTL, ceiling.MaxTTL):
		return "a lifetime of " + seconds(asked.MaxTTL) + ", and ceiling.max_ttl is " + seconds(ceiling.MaxTTL)
	case above(asked.MintsPerMinute, ceiling.MintsPerMinute):
		return fmt.Sprintf("more mints than the %d of ceiling.mints_per_minute", ceiling.MintsPerMinute)
	}
	return ""
}

// inherit gives a new credential's ceiling the parts of its creator's that it lacks.
func inherit(c, creator terms.Ceiling) terms.Ceiling {
	if c.Scopes == nil {
		c.Scopes = creator.Scopes
	}
	c.MaxTTL, c.MintsPerMinute = cmp.Or(c.MaxTTL, creator.MaxTTL), cmp.Or(c.MintsPerMinute, creator.MintsPerMinute)
	return c
}

// unbounded names the parts of a ceiling that bound nothing.
func unbounded(c terms.Ceiling) (fields []string) {
	for field, absent := range map[string]bool{"scopes": c.Scopes == nil, "max_ttl": c.MaxTTL == 0, "mints_per_minute": c.MintsPerMinute == 0} {
		if absent {
			fields = append(fields, "ceiling."+field)
		}
	}
	slices.Sort(fields)
	return fields
}

// ceiling doubts the parts that are null, and so absent from c.
func (d doubts) ceiling(nulls []string, c terms.Ceiling) {
	for _, field := range unbounded(c) {
		d.null(nulls, field, "the credential has no such limit")
	}
}

// lifted names the parts of a ceiling that its replacement lacks.
func lifted(old, next terms.Ceiling) []string {
	return slices.DeleteFunc(unbounded(next), func(field string) bool { return slices.Contains(unbounded(old), field) })
}

// spend counts a token against the caller's mints_per_minute, on all replicas together.
func (i *Issuer) spend(ctx context.Context, c Caller) error {
	limit := c.ceiling.MintsPerMinute
	if limit == 0 {
		return nil
	}
	wait, err := i.store.Take(ctx, c.id, limit)
	if err != nil || wait == 0 {
		return i.outage(ctx, err)
	}
	wait = (wait + time.Second - 1).Truncate(time.Second)
	return excess{fail(ErrTooMany, "the credential has used up its ceiling.mints_per_minute of %d; try again in %s", limit, duration.Format(wait)), wait}
}
