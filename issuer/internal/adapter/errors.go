// Package adapter is what the HTTP APIs have in common: credentials, bodies, and
// the one place where errors become statuses.
package adapter

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A Problem is a failure in the native API's terms. A handler may return one.
type Problem struct {
	Status  int
	Code    string
	Message string
	// Fields holds the bad fields of a 422.
	Fields jsonbody.Fields
}

func (p *Problem) Error() string { return p.Message }

// Classify says what an error means to a client. One that is not known is a
// 500, whose cause stays out of the message.
func Classify(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	if fields, ok := errors.AsType[jsonbody.Fields](err); ok {
		return &Problem{http.StatusUnprocessableEntity, "validation_error", fields.Error(), fields}
	}
	if r, ok := errors.AsType[*verifier.Refusal](err); ok {
		return &Problem{Status: r.Status(), Code: r.Code(), Message: r.Error()}
	}
	if e, ok := errors.AsType[*echo.HTTPError](err); ok {
		text := strings.ToLower(http.StatusText(e.Code))
		return &Problem{Status: e.Code, Code: strings.ReplaceAll(text, " ", "_"), Message: text}
	}
	for _, known := range []struct {
		err    error
		status int
		code   string
	}{
		{jsonbody.ErrMalformed, http.StatusBadRequest, "bad_request"},
		{issuer.ErrUnauthorized, http.StatusUnauthorized, "unauthorized"},
		{issuer.ErrForbidden, http.StatusForbidden, "forbidden"},
		{issuer.ErrNotFound, http.StatusNotFound, "not_found"},
		{issuer.ErrConflict, http.StatusConflict, "conflict"},
		{issuer.ErrOutdated, http.StatusPreconditionFailed, "precondition_failed"},
		{jsonbody.ErrTooLarge, http.StatusRequestEntityTooLarge, "too_large"},
		{issuer.ErrTooMany, http.StatusTooManyRequests, "rate_limited"},
		{issuer.ErrUnavailable, http.StatusServiceUnavailable, "unavailable"},
		{verifier.ErrStale, http.StatusServiceUnavailable, "unavailable"},
	} {
		if errors.Is(err, known.err) {
			return &Problem{Status: known.status, Code: known.code, Message: err.Error()}
		}
	}
	return &Problem{Status: http.StatusInternalServerError, Code: "internal", Message: "internal error"}
}

// BadRequest is a 400.
func BadRequest(message string) *Problem {
	return &Problem{Status: http.StatusBadRequest, Code: "bad_request", Message: message}
}

// challenge starts each WWW-Authenticate of RFC 6750.
const challenge = `Bearer realm="mintmark"`

// A scoped error names the permissions that would have sufficed.
type scoped interface {
	error
	Scope() string
}

// A passing error says when the request may succeed.
type passing interface {
	error
	RetryAfter() time.Duration
}

// SetRetryAfter gives the answer to an [issuer.ErrTooMany] its header.
func SetRetryAfter(c echo.Context, err error) {
	if excess, ok := errors.AsType[passing](err); ok && errors.Is(err, issuer.ErrTooMany) {
		c.Response().Header().Set("Retry-After", strconv.Itoa(int(excess.RetryAfter()/time.Second)))
	}
}

// Errors returns middleware that answers a handler's error, or its panic, with
// write. The error travels on, for the log.
func Errors(write func(echo.Context, *Problem) error) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) (err error) {
			defer func() {
				if cause := recover(); cause == http.ErrAbortHandler { //nolint:errorlint // a panic's value
					panic(cause)
				} else if cause != nil {
					err = fmt.Errorf("panic: %v", cause)
				}
				if err == nil || c.Response().Committed {
					return
				}
				p := Classify(err)
				if p.Status == http.StatusUnauthorized {
					c.Response().Header().Set("WWW-Authenticate", challenge)
				} else if lack, ok := errors.AsType[scoped](err); ok && p.Status == http.StatusForbidden {
					c.Response().Header().Set("WWW-Authenticate", challenge+`, error="insufficient_scope", scope="`+lack.Scope()+`"`)
				}
				SetRetryAfter(c, err)
				err = errors.Join(err, write(c, p))
			}()
			return next(c)
		}
	}
}

// WriteNative writes a problem in the native API's shape.
func WriteNative(c echo.Context, p *Problem) error {
	var body api.Error
	body.Error.Code, body.Error.Message, body.Error.Details.Fields = p.Code, p.Message, p.Fields
	return JSON(c, p.Status, &body)
}
