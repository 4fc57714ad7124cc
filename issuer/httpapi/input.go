package httpapi

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// decode reads a body whose fields have no rules beyond their types.
func decode[T any](c echo.Context, into *T) error {
	fields, err := adapter.Decode(c, jsonbody.Strict, into)
	if err == nil && len(fields) > 0 {
		return fields
	}
	return err
}

// listQuery reads the query of a list, which takes paging and the named
// filters. A misspelt filter would widen the list, so it is a bad field.
func listQuery(c echo.Context, filters ...string) (url.Values, issuer.Paging) {
	query, err := url.ParseQuery(c.Request().URL.RawQuery)
	paging := issuer.Paging{Cursor: query.Get("cursor"), Problems: jsonbody.Fields{}}
	if err != nil {
		paging.Problems["query"] = "is not properly URL-encoded"
	}
	known := slices.Concat(filters, []string{"limit", "cursor"})
	for name, values := range query {
		if !slices.Contains(known, name) {
			paging.Problems[name] = "is not one of " + strings.Join(known, ", ")
		} else if len(values) > 1 {
			paging.Problems[name] = "is given more than once"
		}
	}
	if text := query.Get("limit"); text != "" {
		if paging.Limit, err = strconv.Atoi(text); err != nil || paging.Limit == 0 {
			paging.Limit = -1 // the issuer names the range
		}
	}
	return query, paging
}
