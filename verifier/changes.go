package verifier

import (
	"cmp"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/revocation"
)

// inForce returns t as s has it: t itself or, if it or its parent has been changed since,
// a copy with the new values. For a token that nothing ends, it looks once in each edition of the set.
func (t *Token) inForce(s *follow.State) *Token {
	if t.upToDate(s) {
		return t
	}
	if c := s.Set.Changes(cmp.Or(t.parent, &t.probe)); c != t.changes {
		t = t.with(c)
	}
	if !ends(s.Set, &t.probe) && (t.parent == nil || !ends(s.Set, t.parent)) {
		t.edition.Store(s.Edition)
	}
	return t
}

func ends(set *revocation.Set, p *revocation.Probe) bool {
	_, ends := set.End(p)
	return ends
}

// upToDate reports whether s is known to hold no revocation of t, and no change that t lacks.
func (t *Token) upToDate(s *follow.State) bool { return t.edition.Load() == s.Edition }

// with may start from a copy, since a changed field stays so until its token has expired.
func (t *Token) with(changes revocation.Changes) *Token {
	next := &Token{claims: t.claims, key: t.key, probe: t.probe, parent: t.parent, changes: changes, scope: t.scope}
	c := &next.claims
	now := terms.Terms{Origins: c.AllowedOrigins, IPs: c.AllowedIPs, RateLimit: c.RateLimit, CallerLimit: c.CallerLimit}
	changes.Apply(&now)
	c.AllowedOrigins, c.AllowedIPs, c.RateLimit, c.CallerLimit = now.Origins, now.IPs, now.RateLimit, now.CallerLimit
	c.Scope = changes.Narrow(t.scope)
	next.ips, _ = address.ParseList(c.AllowedIPs) // claims and entries have both been checked
	next.suspended, next.account.ID, next.account.Limit = now.Suspended, t.account.ID, c.RateLimit
	return next
}

func checkSuspension(t *Token) error {
	switch {
	case t.changes.StoreSuspended && t.suspended:
		return errBothSuspended
	case t.changes.StoreSuspended:
		return errStoreSuspended
	case t.suspended && t.parent != nil:
		return errParentSuspended
	case t.suspended:
		return ErrSuspended
	}
	return nil
}
