package issuer

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/label"
	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// doubts collects the fields that are valid, but likely to be slips. Each gets a
// cause and a cure, and none repeats its value. They change nothing in what is
// made: [Issuer.verdict] refuses them if the issuer is strict, and otherwise
// [Issuer.warn] reports them once the thing is done.
type doubts map[string]string

// verdict is the error of a request that has been looked over.
func (i *Issuer) verdict(p problems, d doubts) error {
	if i.opts.Strict {
		for field, why := range d {
			p.add(field, "%s (refused, since strict is set)", why)
		}
	}
	return p.err()
}

// warn returns the warnings for an answer. It logs them too, with the id of what
// was made, since some APIs have no place for them and some clients never look.
func (i *Issuer) warn(ctx context.Context, d doubts, id string) (warnings []string) {
	for _, field := range slices.Sorted(maps.Keys(d)) {
		warnings = append(warnings, field+": "+d[field])
	}
	if len(warnings) > 0 {
		i.log.Warn("a doubtful request was granted", "id", id, "warnings", strings.Join(warnings, " | "), requestid.Attr(ctx))
	}
	return warnings
}

// name doubts a text that is compared exactly, if it is given.
func (d doubts) name(field string, value *string) {
	if value == nil {
		return
	}
	if why := label.Doubt(*value); why != "" {
		d[field] = why
	}
}

func (d doubts) scopes(list string, typed []string) {
	for n, scope := range typed[:min(len(typed), maxListLength)] {
		field := fmt.Sprintf("%s[%d]", list, n)
		if strings.ContainsAny(scope, ",;") {
			d[field] = "has a comma or a semicolon, and still counts as one scope; give each scope as an entry of its own"
		} else {
			d.name(field, new(strings.TrimSpace(scope)))
		}
	}
}

// null doubts a field that is null, as a client's unset variable makes it.
func (d doubts) null(nulls []string, field, effect string) {
	if slices.Contains(nulls, field) {
		d[field] = "is null, so " + effect + "; give it a value, or leave it out if you mean that"
	}
}

// allowList doubts a restriction that is given, and restricts nothing.
func (d doubts) allowList(nulls []string, field string, list []string, effect string) {
	if list != nil && len(list) == 0 {
		d[field] = "is empty, so " + effect + "; give it an entry, or leave it out if you mean that"
	}
	d.null(nulls, field, effect)
}

func (d doubts) limits(rate, caller int64) {
	if rate > 0 && caller > rate {
		d[terms.CallerLimit] = "is above the rate limit, so one caller can use up all of that; lower it, or swap the two"
	}
}

func doubtChange(e edit, next *terms.Terms) doubts {
	d := doubts{}
	if e[terms.RateLimit]+e[terms.CallerLimit] != "" {
		d.limits(next.RateLimit, next.CallerLimit)
	}
	for field, effect := range map[string]string{
		terms.Origins: "is empty, so the token works from any origin", terms.IPs: "is empty, so the token works from any address",
		terms.RateLimit: "is null, so the token has no rate limit", terms.CallerLimit: "is null, so the token has no limit for each caller",
	} {
		if value, given := e[field]; given && value == new(terms.Terms).Get(field) {
			d[field] = effect + "; give it a value to restrict the token"
		}
	}
	return d
}

func (i *Issuer) doubtMint(c Caller, req *MintRequest) doubts {
	d := c.doubtKey()
	d.name("subject", req.Subject)
	d.name("audience", req.Audience)
	d.scopes("scopes", req.Scopes)
	if req.CallerLimit != nil && req.RateLimit != nil {
		d.limits(*req.RateLimit, *req.CallerLimit)
	}
	if c.store == "" { // else there is only one store that it can be
		d.name("store_id", req.Store)
		d.null(req.Nulls, "store_id", fmt.Sprintf("the token is for the default store, %q", i.opts.DefaultStore))
	}
	if c.api == "" { // in a compatible API, an empty list is the way to say "any"
		d.allowList(req.Nulls, "allowed_origins", req.Origins, "the token works from any origin")
		d.allowList(req.Nulls, "allowed_ips", req.IPs, "the token works from any address")
	}
	d.null(req.Nulls, "subject", "the token is for the whole store")
	d.null(req.Nulls, "audience", "the token is for the storefront")
	d.null(req.Nulls, "env", "the token is live")
	d.null(req.Nulls, "rate_limit_per_minute", "the token has no rate limit")
	d.null(req.Nulls, "caller_limit_per_minute", "the token has no limit for each caller")
	d.null(req.Nulls, "not_before", "the token works at once")
	if req.TTL == nil && req.ExpiresAt == nil {
		effect := "the token lives for " + duration.Format(c.Within(i.DefaultTTL()))
		d.null(req.Nulls, "ttl", effect)
		d.null(req.Nulls, "expires_at", effect)
	}
	return d
}

func (i *Issuer) doubtDerive(c Caller, parent *store.Record, req *DeriveRequest) doubts {
	d := doubts{}
	if req.Subject != nil && *req.Subject == parent.Store && parent.Subject == parent.Store {
		d["subject"] = `is the store's id and so the parent's subject, and revoking it would end every shopper; give subjects a prefix, such as "customer-"`
	} else if parent.Subject == parent.Store { // else there is only one that it can be
		d.name("subject", req.Subject)
	}
	if req.Scopes == nil {
		d.null(req.Nulls, "scopes", "the token has all of its parent's scopes")
		d.null(req.Nulls, "scope", "the token has all of its parent's scopes")
	}
	if len(req.Nulls) > 0 {
		d.null(req.Nulls, "ttl", "the token lives for "+duration.Format(i.derivedTTL(c, req)))
	}
	return d
}

// CutoffWarnings names what was doubtful in a cutoff that has been made. Not even a strict
// issuer refuses one, since a token may have that very name.
func (i *Issuer) CutoffWarnings(ctx context.Context, cut Cutoff) []string {
	d := doubts{}
	d.name("store_id", &cut.Store)
	if d.name("subject", cut.Subject); cut.Subject != nil && *cut.Subject == cut.Store {
		d["subject"] = "is the store's id, so this has ended the tokens for the whole store, and all that were derived from them"
	}
	return i.warn(ctx, d, cut.Store)
}
