package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
)

// The kinds of [Error], for [errors.Is]. One that says that the issuer is too old
// for a request matches [errors.ErrUnsupported].
var (
	// ErrInvalid means that the request is wrong. [Error.Fields] says where.
	ErrInvalid = errors.New("invalid request")
	// ErrUnauthorized means that the credential is unknown or deleted.
	ErrUnauthorized = errors.New("unauthorized")
	// ErrForbidden means that the credential lacks a permission, or that the token
	// would be above its ceiling.
	ErrForbidden = errors.New("forbidden")
	// ErrNotFound means that there is no such token or store, or that it is not the credential's.
	ErrNotFound = errors.New("not found")
	// ErrConflict means that the token is in the wrong state, such as a revoked parent,
	// or that a replica of the issuer is too old for a change.
	ErrConflict = errors.New("conflict")
	// ErrOutdated means that the token has changed since [ChangeRequest.IfMatch] was read.
	ErrOutdated = errors.New("outdated")
	// ErrTooMany means that the credential has used up its mints for now.
	// [Error.RetryAfter] says for how long.
	ErrTooMany = errors.New("too many requests")
	// ErrUnavailable means that the issuer or its store did not answer. The request
	// may have taken effect all the same.
	ErrUnavailable = errors.New("unavailable")
)

var errSilent = errors.New("the issuer did not answer")

// An Error says why a call failed. It holds neither the secret nor a token.
type Error struct {
	// Status is the answer's HTTP status, or zero if there was no answer to go by.
	Status int
	// Code is one of the API's, such as "conflict". It is empty if neither the
	// issuer nor this package refused the request, as when a proxy answered.
	Code    string
	Message string
	// Fields says what is wrong with each bad field, by its name in the API.
	Fields map[string]string
	// RequestID finds the request in the issuer's log.
	RequestID string
	// RetryAfter is how long the answer asks to wait, or zero.
	RetryAfter time.Duration
	// IdempotencyKey is set if a mint or a rotation may have taken effect. For 24 hours,
	// the same request with this key gives that token, and makes no second one.
	IdempotencyKey string

	cause error
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the network's or the context's error, if that was the cause.
// Running out of [Options.Timeout] gives [context.DeadlineExceeded].
func (e *Error) Unwrap() error { return e.cause }

// Is reports whether target is the error's kind.
func (e *Error) Is(target error) bool { return target != nil && target == e.kind() }

// kind goes by the code, since a proxy's 404 says nothing about a token.
func (e *Error) kind() error {
	switch e.Code {
	case "validation_error", "bad_request", "too_large":
		return ErrInvalid
	case "unauthorized":
		return ErrUnauthorized
	case "forbidden":
		return ErrForbidden
	case "not_found":
		// An edge and a wrong path give this code too, but never in these words.
		if strings.HasPrefix(e.Message, "no such ") {
			return ErrNotFound
		}
	case "conflict":
		return ErrConflict
	case "precondition_failed":
		return ErrOutdated
	case "unsupported":
		return errors.ErrUnsupported
	}
	switch e.Status {
	case http.StatusTooManyRequests:
		return ErrTooMany
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return ErrUnavailable
	}
	if e.cause != nil && !errors.Is(e.cause, context.Canceled) {
		return ErrUnavailable
	}
	return nil
}

// invalid refuses a request before it is sent, as the issuer would.
func invalid(field, problem string) *Error {
	return &Error{Code: "validation_error", Message: field + ": " + problem, Fields: map[string]string{field: problem}}
}

// unwritable names the field that JSON cannot hold, and does not repeat its value.
func unwritable(err error) *Error {
	var where jsontext.Pointer
	if e, ok := errors.AsType[*json.SemanticError](err); ok {
		where = e.JSONPointer
	} else if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		where = e.JSONPointer
	}
	switch field, _, _ := strings.Cut(strings.TrimPrefix(string(where), "/"), "/"); field {
	case "cfg":
		return invalid(field, "must be one JSON object, with no name twice")
	case "expires_at", "not_before":
		return invalid(field, "must be in the years 0 to 9999")
	default:
		return invalid(field, "must be UTF-8 text")
	}
}

func (c *Client) silent() *Error {
	return &Error{Message: fmt.Sprintf("%v at %s for %s", errSilent, c.server, duration.Format(c.timeout)), cause: context.DeadlineExceeded}
}

func (c *Client) foreign() *Error {
	return &Error{Message: fmt.Sprintf("%s %v", c.server, api.ErrForeign)}
}

// unanswered leaves out the URL, whose path and query hold what was typed.
func (c *Client) unanswered(err error) *Error {
	if u, ok := errors.AsType[*url.Error](err); ok {
		err = u.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return &Error{Message: fmt.Sprintf("cannot reach the issuer at %s: %v", c.server, op.Err), cause: err}
	}
	return &Error{Message: fmt.Sprintf("the request to %s failed: %v", c.server, err), cause: err}
}

func (c *Client) refusal(resp *http.Response) *Error {
	e := &Error{Status: resp.StatusCode, RequestID: resp.Header.Get(requestid.Header), RetryAfter: retryAfter(resp.Header.Get("Retry-After"))}
	var body api.Error
	if json.UnmarshalRead(io.LimitReader(resp.Body, api.MaxAnswer), &body) == nil && body.Error.Message != "" {
		e.Code, e.Message, e.Fields = body.Error.Code, body.Error.Message, body.Error.Details.Fields
	} else if to, err := resp.Location(); err == nil {
		e.Message = fmt.Sprintf("%s redirects to %s://%s; give the issuer's own URL", c.server, to.Scheme, to.Host)
	} else {
		e.Message = fmt.Sprintf("%s answered %d %s, and not as a Mintmark issuer does; is it an edge or a proxy?",
			c.server, resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	if e.Status == http.StatusTooManyRequests && e.RetryAfter > 0 && !strings.Contains(e.Message, "try again in ") {
		e.Message += " (try again in " + duration.Format(e.RetryAfter) + ")"
	}
	return e
}

// retryAfter reads seconds or a date, and takes anything else for zero.
func retryAfter(header string) time.Duration {
	if t, err := http.ParseTime(header); err == nil {
		return max(time.Until(t).Round(time.Second), 0)
	}
	wait, _ := duration.Parse(header)
	return wait
}

// tooOld rewords the refusal of an issuer that does not know a feature.
func tooOld(refusal *Error, message string) *Error {
	return &Error{Status: refusal.Status, Code: "unsupported", Message: message, RequestID: refusal.RequestID}
}

// ifNoRoute rewords err if it is in the router's words. For a missing token, the issuer has others.
func (c *Client) ifNoRoute(err error, to string) error {
	if e, ok := errors.AsType[*Error](err); ok && (e.Message == "not found" || e.Code == "method_not_allowed") {
		return tooOld(e, "the issuer at "+c.server+" has no route to "+to+", so it may be too old; upgrade it, or check the URL")
	}
	return err
}

// ifNoField rewords err if the issuer does not know a field or a filter. It would suggest another.
func (c *Client) ifNoField(err error, field, feature string) error {
	if e, ok := errors.AsType[*Error](err); ok && api.Unknown(e.Fields[field]) {
		return tooOld(e, "the issuer at "+c.server+" is too old "+feature+"; upgrade it")
	}
	return err
}
