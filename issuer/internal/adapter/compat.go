package adapter

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

// Milliseconds is the layout of a UTC time as JavaScript and Rails write it.
const Milliseconds = "2006-01-02T15:04:05.000Z"

// Claim gives an API the paths at and below its roots: write answers every
// failure there, unknown paths and wrong methods included. An Echo group would
// turn the wrong methods into 404s.
func Claim(e *echo.Echo, write func(echo.Context, *Problem) error, roots ...string) {
	// Middleware would cost every request of every API a call.
	others := e.HTTPErrorHandler
	e.HTTPErrorHandler = func(err error, c echo.Context) {
		path := c.Request().URL.Path
		if slices.ContainsFunc(roots, func(root string) bool { return path == root || strings.HasPrefix(path, root+"/") }) {
			answer(c, err, write)
		} else {
			others(err, c)
		}
	}
}

// Unclaimed is a router's error handler before any [Claim].
func Unclaimed(err error, c echo.Context) { answer(c, err, WriteNative) }

// answer writes once, though Echo reports an error again after the middleware.
func answer(c echo.Context, err error, write func(echo.Context, *Problem) error) {
	if !c.Response().Committed {
		_ = write(c, Classify(err)) // fails only if the client has gone
	}
}

// WriteClaimed writes a problem in the shape of the API that has a [Claim] on its path.
func WriteClaimed(c echo.Context, p *Problem) error {
	c.Error(p)
	return nil
}

// Require notes a blank value as a bad field, unless it is bad already.
func Require(problems jsonbody.Fields, field, value string) {
	if strings.TrimSpace(value) == "" && problems[field] == "" {
		problems[field] = "is required"
	}
}

// OneOf notes each entry of a list that is not among the known ones, and trims
// the entries in place.
func OneOf(problems jsonbody.Fields, field string, list []string, known ...string) {
	for n := range list {
		list[n] = strings.TrimSpace(list[n])
		if at := fmt.Sprintf("%s[%d]", field, n); !slices.Contains(known, list[n]) && problems[at] == "" {
			problems[at] = "must be one of " + strings.Join(known, ", ")
		}
	}
}

// SomeOf is [OneOf] for a list that must not be empty.
func SomeOf(problems jsonbody.Fields, field string, list []string, known ...string) {
	OneOf(problems, field, list, known...)
	if len(list) == 0 && problems[field] == "" {
		problems[field] = "must name at least one of " + strings.Join(known, ", ")
	}
}

// Rename turns the issuer's names for bad fields into an API's own. What was
// said under the API's own name stands. Other errors pass unchanged.
func Rename(err error, names map[string]string) error {
	fields, ok := errors.AsType[jsonbody.Fields](err)
	if !ok {
		return err
	}
	renamed := maps.Clone(fields)
	for _, path := range slices.Sorted(maps.Keys(fields)) {
		name, _, _ := strings.Cut(path, "[")
		if own, ok := names[name]; ok {
			delete(renamed, path)
			if own += path[len(name):]; renamed[own] == "" {
				renamed[own] = fields[path]
			}
		}
	}
	return renamed
}

// AllTokens lists the caller's tokens for an API that has no pages. An empty
// store is every one that the caller sees.
func AllTokens(ctx context.Context, iss *issuer.Issuer, caller issuer.Caller, store string) (all []issuer.Token, err error) {
	q := issuer.Query{Store: store, Paging: issuer.Paging{Limit: 500}}
	for {
		var page []issuer.Token
		if page, q.Cursor, err = iss.Tokens(ctx, caller, q); err != nil {
			return nil, err
		}
		if all = append(all, page...); q.Cursor == "" {
			return all, nil
		}
	}
}

// SetPending names the verifiers that may lack a revocation, for an API whose
// body has no room for a receipt. Each name is percent-encoded.
func SetPending(c echo.Context, r issuer.Receipt) {
	// nginx answers 502 if the headers are above 4 KiB in all.
	const maxSize = 3200
	var names []string
	size := 0
	for n, name := range r.Pending {
		name = url.PathEscape(name)
		if size += len(name) + len(", "); size > maxSize {
			names = append(names, fmt.Sprintf("and %d more", len(r.Pending)-n))
			break
		}
		names = append(names, name)
	}
	if len(names) > 0 {
		c.Response().Header().Set("X-Revocation-Pending", strings.Join(names, ", "))
	}
}

// AtHome is [Admin] for an API that names no store. Its handler sees only that
// API's tokens, in the credential's store or else the default one.
func AtHome(iss *issuer.Issuer, api string, h Handler, need issuer.Permission) echo.HandlerFunc {
	return Admin(iss, func(c echo.Context, caller issuer.Caller) error {
		return h(c, iss.AtHome(caller).Through(api))
	}, need)
}
