package adapter

import (
	"errors"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

// A Handler serves somebody who has been authenticated.
type Handler func(echo.Context, issuer.Caller) error

// Admin returns a handler that authenticates the request, and refuses it before
// reading its body unless it has the permissions.
func Admin(iss *issuer.Issuer, h Handler, need ...issuer.Permission) echo.HandlerFunc {
	return func(c echo.Context) error {
		caller, err := Authenticate(iss, c.Request())
		// Need words the refusal, but would authenticate the caller a second time.
		if err == nil && slices.ContainsFunc(need, func(p issuer.Permission) bool { return !caller.Can(p) }) {
			err = caller.Need(need...)
		}
		if err != nil {
			return err
		}
		return h(c, caller)
	}
}

// Once gives the caller the request's Idempotency-Key, with or without its quotes.
func Once(c echo.Context, caller issuer.Caller) issuer.Caller {
	if lines := c.Request().Header["Idempotency-Key"]; lines != nil {
		return caller.Once(strings.Trim(lines[0], `"`))
	}
	return caller
}

// Mint is [issuer.Issuer.Mint], under the request's Idempotency-Key.
func Mint(c echo.Context, iss *issuer.Issuer, caller issuer.Caller, req issuer.MintRequest) (issuer.Minted, error) {
	minted, err := iss.Mint(c.Request().Context(), Once(c, caller), req)
	SetReplayed(c, &minted)
	return minted, err
}

// SetReplayed marks the answer to a request whose token an earlier one has made.
func SetReplayed(c echo.Context, m *issuer.Minted) {
	if m.Repeated {
		c.Response().Header().Set("Idempotent-Replayed", "true")
	}
}

// Authenticate reads the Authorization header: "Basic id:secret", or a secret or
// an admin token, with or without "Bearer".
func Authenticate(iss *issuer.Issuer, r *http.Request) (issuer.Caller, error) {
	if id, secret, ok := r.BasicAuth(); ok {
		return iss.Authenticate(r.Context(), id, secret)
	}
	secret := strings.TrimSpace(r.Header.Get("Authorization"))
	if scheme, rest, _ := strings.Cut(secret, " "); strings.EqualFold(scheme, "Bearer") {
		secret = strings.TrimSpace(rest)
	}
	return iss.Authenticate(r.Context(), "", secret)
}

// Prefix is the path of the issuer's public URL, escaped and with no final slash.
// Each link to the issuer starts with it.
func Prefix(iss *issuer.Issuer) string {
	public, err := url.Parse(iss.Name())
	if err != nil || public.Host == "" {
		return ""
	}
	return strings.TrimSuffix(path.Clean("/"+public.EscapedPath()), "/")
}

// Decode reads a JSON body with [jsonbody.Strict] or [jsonbody.Lenient]. Bad
// fields are returned apart, and never nil, so that more can join them.
func Decode[T any](c echo.Context, decode func([]byte, any) error, into *T) (jsonbody.Fields, error) {
	err := DecodeValid(c, decode, into)
	if fields, ok := errors.AsType[jsonbody.Fields](err); ok {
		return fields, nil
	}
	return jsonbody.Fields{}, err
}

// DecodeValid is [Decode] for a body whose fields have no rules beyond their
// types. Bad fields are its error.
func DecodeValid[T any](c echo.Context, decode func([]byte, any) error, into *T) error {
	body, err := jsonbody.Read(c.Request())
	if err != nil {
		return err
	}
	return decode(body, into)
}

// QueryTime reads a time from the query. It notes a bad one among the problems,
// and counts it as not given.
func QueryTime(c echo.Context, problems jsonbody.Fields, name string) (t time.Time, given bool) {
	text := c.QueryParam(name)
	// An offset's plus sign arrives as a space unless it was escaped.
	t, err := time.Parse(time.RFC3339, strings.ReplaceAll(text, " ", "+"))
	if err != nil && text != "" {
		problems[name] = "must be an RFC 3339 time, such as 2030-01-31T00:00:00Z"
	}
	return t, err == nil
}

// JSON answers with a body, as application/json unless a type has been set.
func JSON[T any](c echo.Context, status int, body T) error {
	text, err := json.Marshal(body, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return err
	}
	return c.Blob(status, echo.MIMEApplicationJSON, append(text, '\n'))
}

// Time is a Unix time in UTC.
func Time(seconds int64) time.Time { return time.Unix(seconds, 0).UTC() }

// OptionalTime is [Time], or nil for zero.
func OptionalTime(seconds int64) *time.Time {
	if seconds == 0 {
		return nil
	}
	return new(Time(seconds))
}

// Optional is a pointer to v, or nil for the zero value, which JSON writes as null.
func Optional[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}

// Each converts every item of a list.
func Each[From, To any](list []From, convert func(From) To) []To {
	converted := make([]To, len(list))
	for n, item := range list {
		converted[n] = convert(item)
	}
	return converted
}

// Names returns permissions as text.
func Names(permissions []issuer.Permission) []string {
	return Each(permissions, func(p issuer.Permission) string { return string(p) })
}
