package verifier

import (
	"errors"
	"net/http"
	"time"
)

// A Refusal says why a token or a request was turned down. Compare one with
// the values below by [errors.Is]. It is immutable.
type Refusal struct {
	status  int
	code    string
	message string

	retryAfter time.Duration
	scopes     *scopeDetails
}

type scopeDetails struct {
	Have     []string `json:"have_scopes"`
	Required string   `json:"required_scope"`

	all string // every scope that the request needs
}

// Refusals of the token.
var (
	ErrMissingToken = refusal(http.StatusUnauthorized, "missing_token", "no token was presented")
	ErrInvalidToken = refusal(http.StatusUnauthorized, "invalid_token", "the token is not valid")
	ErrExpired      = refusal(http.StatusUnauthorized, "expired", "the token has expired")
	ErrNotYetValid  = refusal(http.StatusUnauthorized, "not_yet_valid", "the token is not valid yet")
	ErrRevoked      = refusal(http.StatusUnauthorized, "revoked", "the token has been revoked")
	ErrSuspended    = refusal(http.StatusForbidden, "suspended", "the token is suspended")
)

// Refusals of the request.
var (
	ErrWrongAudience    = refusal(http.StatusUnauthorized, "wrong_audience", "the token is for another audience")
	ErrWrongEnv         = refusal(http.StatusUnauthorized, "wrong_env", "the token is for another environment")
	ErrOriginNotAllowed = refusal(http.StatusForbidden, "origin_not_allowed", "the token does not allow this origin")
	ErrIPNotAllowed     = refusal(http.StatusForbidden, "ip_not_allowed", "the token does not allow this address")
	ErrNoRoute          = refusal(http.StatusForbidden, "no_route", "no route allows this method and path")
	ErrWrongStore       = refusal(http.StatusNotFound, "not_found", "not found")
	ErrMissingScope     = refusal(http.StatusForbidden, "missing_scope", "the token lacks a scope")
	ErrRateLimited      = refusal(http.StatusTooManyRequests, "rate_limited", "the token is over its rate limit")
)

// ErrStale means that the verifier has been without the issuer for too long to
// judge any token. It is an outage, and not a [Refusal].
var ErrStale = errors.New("the verifier is out of touch with the issuer, and cannot tell what is revoked")

var (
	errUnknownKey      = invalid("is signed with an unknown key")
	errParentRevoked   = ErrRevoked.saying("the token's parent has been revoked")
	errParentSuspended = ErrSuspended.saying("the token's parent is suspended")
	errStoreSuspended  = ErrSuspended.saying("the token's store is suspended")
	errBothSuspended   = ErrSuspended.saying("the token is suspended, and so is its store")
)

func refusal(status int, code, message string) *Refusal {
	return &Refusal{status: status, code: code, message: message}
}

func invalid(why string) *Refusal { return ErrInvalidToken.saying("the token " + why) }

// saying returns a copy of r with a more exact message.
func (r *Refusal) saying(message string) *Refusal { return refusal(r.status, r.code, message) }

func (r *Refusal) Error() string { return r.message }

// Is reports whether target is a refusal with the same code.
func (r *Refusal) Is(target error) bool {
	other, ok := target.(*Refusal)
	return ok && other.code == r.code
}

// Code names the refusal for programs, such as "revoked".
func (r *Refusal) Code() string { return r.code }

// Status is the HTTP status that goes with the refusal.
func (r *Refusal) Status() int { return r.status }

// RetryAfter is how long a rate-limited token or caller must wait.
func (r *Refusal) RetryAfter() time.Duration { return r.retryAfter }

// codeOf names the result of a check.
func codeOf(err error) string {
	if err == nil {
		return "ok"
	}
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.code
	}
	return "stale"
}
