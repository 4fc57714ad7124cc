package blips

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

const (
	defaultLimit = 20
	maxLimit     = 100
)

func (s server) list(c echo.Context, caller issuer.Caller) error {
	paging := issuer.Paging{Limit: defaultLimit, Cursor: c.QueryParam("cursor"), Problems: jsonbody.Fields{}}
	if text := c.QueryParam("limit"); text != "" {
		if paging.Limit, _ = strconv.Atoi(text); paging.Limit < 1 || paging.Limit > maxLimit {
			paging.Problems["limit"] = "must be from 1 to " + strconv.Itoa(maxLimit)
		}
	}
	name := c.QueryParam("name")
	after := times(c, paging.Problems, "createdAfter", "updatedAfter")
	before := times(c, paging.Problems, "createdBefore", "updatedBefore")
	page, err := s.iss.Credentials(c.Request().Context(), caller, paging, func(cred issuer.Credential) bool {
		return (name == "" || name == cred.Name) &&
			!slices.ContainsFunc(after, func(t time.Time) bool { return !cred.Created.After(t) }) &&
			!slices.ContainsFunc(before, func(t time.Time) bool { return !cred.Created.Before(t) })
	})
	if fields, ok := errors.AsType[jsonbody.Fields](err); ok && fields["cursor"] != "" {
		fields["cursor"] = "must be the nextCursor of an earlier page"
	}
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, struct {
		Data       []token `json:"data"`
		HasMore    bool    `json:"hasMore"`
		NextCursor *string `json:"nextCursor"`
		TotalCount int     `json:"totalCount"`
	}{adapter.Each(page.Credentials, tokenOf), page.Next != "", adapter.Optional(page.Next), page.Total})
}

// times reads those of the named parameters that are given.
func times(c echo.Context, problems jsonbody.Fields, names ...string) (given []time.Time) {
	for _, name := range names {
		if t, ok := adapter.QueryTime(c, problems, name); ok {
			given = append(given, t)
		}
	}
	return given
}
