package httpapi

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

// readPaging reads the query of a list, which may also hold the named filters.
// A misspelt filter would widen the list, so it is a bad field.
func readPaging(c echo.Context, filters ...string) issuer.Paging {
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
	return paging
}

// filter reads a filter that must not be empty, as a client's unset variable would widen the list.
func filter(c echo.Context, paging issuer.Paging, name string) string {
	value := c.QueryParam(name)
	if value == "" && c.QueryParams().Has(name) {
		paging.Problems[name] = "must not be empty; leave it out if any will do"
	}
	return value
}
