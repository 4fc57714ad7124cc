package console

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// The fields of a ceiling. An empty list of scopes allows any, so a box says "none".
const (
	ceilingScopes = "ceiling.scopes"
	ceilingNone   = "ceiling.no_scopes"
	ceilingTTL    = "ceiling.max_ttl"
	ceilingMints  = "ceiling.mints_per_minute"
)

func longestLife(c terms.Ceiling) time.Duration { return time.Duration(c.MaxTTL) * time.Second }

// describeCeiling has a phrase for each part that bounds something.
func describeCeiling(c terms.Ceiling) (parts []string) {
	if len(c.Scopes) > 0 {
		parts = append(parts, "Only "+strings.Join(c.Scopes, ", "))
	} else if c.Scopes != nil {
		parts = append(parts, "No scopes")
	}
	if c.MaxTTL > 0 {
		parts = append(parts, "Lasting up to "+exactSpan(longestLife(c)))
	}
	if c.MintsPerMinute > 0 {
		parts = append(parts, plural(c.MintsPerMinute, "token")+" a minute")
	}
	return parts
}

// ceilingFields gives a ceiling as a form shows it.
func ceilingFields(c terms.Ceiling) url.Values {
	fields := url.Values{ceilingScopes: {strings.Join(c.Scopes, "\n")}}
	if c.Scopes != nil && len(c.Scopes) == 0 {
		fields.Set(ceilingNone, "yes")
	}
	if c.MaxTTL > 0 {
		fields.Set(ceilingTTL, duration.Format(longestLife(c)))
	}
	if c.MintsPerMinute > 0 {
		fields.Set(ceilingMints, number(c.MintsPerMinute))
	}
	return fields
}

// ceiling reads the form's ceiling. It is nil if its fields are empty.
func (f *form) ceiling(problems jsonbody.Fields) *issuer.CeilingRequest {
	req := issuer.CeilingRequest{
		Scopes:         f.list(ceilingScopes),
		MaxTTL:         parsed(f, problems, ceilingTTL, wantSpan, duration.Parse),
		MintsPerMinute: parsed(f, problems, ceilingMints, wantCount, parseCount),
	}
	switch none := f.Any(ceilingNone); {
	case none && req.Scopes != nil:
		problems[ceilingScopes] = "lists scopes, and the box below allows none. Empty the list, or untick the box"
	case none:
		req.Scopes = []string{}
	case req.Scopes == nil && !f.Any(ceilingTTL, ceilingMints):
		return nil
	}
	return &req
}

// changedCeiling is nil if the person has left the ceiling alone. A change replaces the
// whole of it, so the parts that they have not touched are taken from the one in force.
func (f *form) changedCeiling(inForce terms.Ceiling, problems jsonbody.Fields) *issuer.CeilingRequest {
	if !slices.ContainsFunc([]string{ceilingScopes, ceilingNone, ceilingTTL, ceilingMints}, f.edited) {
		return nil
	}
	req := f.ceiling(problems)
	if req == nil {
		req = &issuer.CeilingRequest{}
	}
	if !f.edited(ceilingScopes) && !f.edited(ceilingNone) {
		req.Scopes = inForce.Scopes
	}
	if !f.edited(ceilingTTL) {
		req.MaxTTL = adapter.Optional(longestLife(inForce))
	}
	if !f.edited(ceilingMints) {
		req.MintsPerMinute = adapter.Optional(inForce.MintsPerMinute)
	}
	for _, name := range []string{ceilingScopes, ceilingTTL, ceilingMints} {
		f.confirmLift(name, problems)
	}
	return req
}
