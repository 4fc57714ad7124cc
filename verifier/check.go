package verifier

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/keys"
)

// A Request is what a token is presented for.
type Request struct {
	// Origin and IP say where the request comes from. A token that restricts one
	// is refused if it is left out. Under a limit for each caller, all requests with
	// no IP are one caller, unless the token is derived.
	Origin string
	IP     netip.Addr
	// Scopes are all required of the token.
	Scopes []string
	// Store, if set, is the store whose resource is asked for.
	Store string
	// NoRoute says that the caller has no rule for this request, so that a good
	// token gets [ErrNoRoute].
	NoRoute bool

	// Audience and Env, if set, replace those of the [Options].
	Audience, Env string

	// ResponseHeader, if set, is the header of the answer to this request. For a
	// live token with a limit, passed or refused, the check sets X-RateLimit-Limit,
	// -Remaining and -Reset in it, and adds them to Access-Control-Expose-Headers.
	ResponseHeader http.Header
}

// Verify makes the whole check: the token, then the request. It counts towards
// the token's usage and limits. The error is a [*Refusal] or [ErrStale].
func (v *Verifier) Verify(raw string, req Request) (*Token, error) { return v.verify(raw, &req, nil) }

// verify refuses a good token with objection, if there is one.
func (v *Verifier) verify(raw string, req *Request, objection error) (*Token, error) {
	now := v.opts.Now()
	t, cached, err := v.judgeToken(raw, now)
	if err == nil {
		err = v.admit(t, req, objection, now)
	} else if t != nil {
		v.ledger.Refuse(&t.account, codeOf(err), req.Origin, now)
	}
	if v.opts.Observe != nil {
		v.opts.Observe(codeOf(err), cached)
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Introspect makes the first half of the check alone: signature, time, revocation
// and suspension. It accepts any audience, admin tokens included, and counts
// nothing, so it must not guard a request.
func (v *Verifier) Introspect(raw string) (*Token, error) {
	t, _, err := v.judgeToken(raw, v.opts.Now())
	if err != nil {
		return nil, err
	}
	return t, nil
}

// judgeToken is the first half of the check. It returns a genuine token even
// with an error, so that the refusal can be counted.
func (v *Verifier) judgeToken(raw string, now time.Time) (t *Token, cached bool, err error) {
	s := v.follower.State()
	if t, cached, err = v.genuine(s, raw, now); err != nil {
		return nil, cached, err
	}
	if err := v.checkTime(t, now); err != nil {
		return t, cached, err
	}
	if err := v.checkRevocation(s, t, now); err != nil {
		return t, cached, err
	}
	return t, cached, checkSuspension(t)
}

// admit is the second half, for a live token. Only an otherwise good request may
// use up a limit.
func (v *Verifier) admit(t *Token, req *Request, objection error, now time.Time) error {
	if err := cmp.Or(objection, v.judgeRequest(t, req)); err != nil {
		if v.ledger.Refuse(&t.account, codeOf(err), req.Origin, now); req.ResponseHeader != nil {
			tellRoom(req.ResponseHeader, v.room(t, req, now))
		}
		return err
	}
	room, ok := v.ledger.Admit(&t.account, new(t.caller(req)), now)
	if tellRoom(req.ResponseHeader, room); !ok {
		return checkRoom(room)
	}
	return nil
}

func (v *Verifier) judgeRequest(t *Token, req *Request) error {
	return cmp.Or(
		v.checkAudience(t, req),
		v.checkEnv(t, req),
		checkOrigin(t, req),
		checkAddress(t, req),
		checkRoute(t, req),
		checkScopes(t, req),
	)
}

// genuine returns the token, as it is in force, if a key that is trusted now has signed it.
func (v *Verifier) genuine(s *follow.State, raw string, now time.Time) (t *Token, cached bool, err error) {
	switch {
	case raw == "":
		return nil, false, ErrMissingToken
	case v.follower.Stale(s, now):
		return nil, false, ErrStale
	}
	kept, seen := v.cache.get(raw), sighting{known: true, frequent: true}
	if t = kept; t == nil || !v.trusts(s, t.key) {
		if t, seen, err = v.parse(s, raw); err != nil {
			return nil, false, err
		}
	}
	if t = t.inForce(s); t != kept && seen.frequent {
		v.cache.put(raw, t)
	}
	if seen.known {
		v.brake.earn()
	}
	return t, seen.known, nil
}

func (v *Verifier) trusts(s *follow.State, key *keys.Checker) bool {
	return s.Trust.Key(key.ID()) != nil || slices.Contains((*v.shared.Load())[key.ID()], key)
}

func (v *Verifier) checkTime(t *Token, now time.Time) error {
	switch {
	case now.Add(-v.opts.Leeway).Unix() >= t.claims.Expires:
		return ErrExpired
	case t.claims.NotBefore != 0 && now.Add(v.opts.Leeway).Unix() < t.claims.NotBefore:
		return ErrNotYetValid
	}
	return nil
}

func (v *Verifier) checkRevocation(s *follow.State, t *Token, now time.Time) error {
	switch {
	case t.upToDate(s):
	case t.parent != nil && v.follower.Revoked(s, t.parent, now):
		return errParentRevoked
	case v.follower.Revoked(s, &t.probe, now):
		return ErrRevoked
	}
	return nil
}

func (v *Verifier) checkAudience(t *Token, req *Request) error {
	for _, audience := range t.claims.Audience {
		if req.Audience == "" && slices.Contains(v.opts.Audiences, audience) || req.Audience != "" && req.Audience == audience {
			return nil
		}
	}
	return ErrWrongAudience.saying("the token is for the audience " + strconv.Quote(strings.Join(t.claims.Audience, " ")) +
		"; a gate accepts it with that in gate.audiences, and with hs_secret if the token is HS-signed")
}

func (v *Verifier) checkEnv(t *Token, req *Request) error {
	if env := cmp.Or(req.Env, v.opts.Env); env != "" && env != t.claims.Env {
		return ErrWrongEnv.saying("only " + env + " tokens are accepted here")
	}
	return nil
}

func checkOrigin(t *Token, req *Request) error {
	switch {
	case origin.Allowed(t.claims.AllowedOrigins, req.Origin):
		return nil
	case req.Origin == "":
		return ErrOriginNotAllowed.saying("the token allows only certain origins, and the request names none")
	default:
		return ErrOriginNotAllowed
	}
}

func checkAddress(t *Token, req *Request) error {
	switch {
	case len(t.ips) == 0 || t.ips.Contains(req.IP):
		return nil
	case !req.IP.IsValid():
		return ErrIPNotAllowed.saying("the token allows only certain addresses, and the request's is unknown")
	default:
		return ErrIPNotAllowed.saying("the token does not allow the address " + string(req.IP.Unmap().AppendTo(nil)))
	}
}

func checkRoute(t *Token, req *Request) error {
	switch {
	case req.NoRoute:
		return ErrNoRoute
	case req.Store != "" && req.Store != t.claims.StoreID:
		return ErrWrongStore
	}
	return nil
}

func checkScopes(t *Token, req *Request) error {
	for _, scope := range req.Scopes {
		if !t.HasScope(scope) {
			r := ErrMissingScope.saying("the token lacks the scope " + strconv.Quote(scope))
			r.scopes = &scopeDetails{Have: t.Scopes(), Required: strings.Clone(scope), all: strings.Clone(strings.Join(req.Scopes, " "))}
			return r
		}
	}
	return nil
}
