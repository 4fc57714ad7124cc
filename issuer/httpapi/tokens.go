package httpapi

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func record(t issuer.Token) api.Token {
	return api.Token{
		ID: strconv.FormatUint(t.ID, 10), Status: string(t.Status), Suspended: t.Suspended, StoreSuspended: t.StoreSuspended,
		StoreID: t.Store, Name: t.Name, Subject: t.Subject, Audience: t.Audience, Env: t.Env,
		Scopes: t.Scopes, Origins: t.Origins, IPs: t.IPs, RateLimit: adapter.Optional(t.RateLimit), CallerLimit: adapter.Optional(t.CallerLimit),
		Config: t.Config, Alg: t.Alg, KeyID: t.KeyID, Suffix: t.Suffix, API: t.API,
		RotatedFrom: t.RotatedFrom, ReplacedBy: t.ReplacedBy, CreatedBy: adapter.Optional(t.CreatedBy),
		CreatedAt: adapter.Time(t.Created), NotBefore: adapter.OptionalTime(t.NotBefore),
		ExpiresAt: adapter.Time(t.Expires), EndsAt: t.EndsAt.Truncate(time.Second),
		UsageCount: t.Usage.Accepted, LastUsedAt: adapter.OptionalTime(t.Usage.LastUsed), DerivedCount: t.Usage.Derived,
		UsageUnknown: t.UsageErr != nil,
	}
}

func (s *server) created(c echo.Context, m *issuer.Minted, receipt *issuer.Receipt) error {
	body := record(m.Token)
	body.Token, body.Receipt, body.Warnings = m.Raw, (*api.Receipt)(receipt), m.Warnings
	c.Response().Header().Set("Location", s.prefix+"/v1/tokens/"+body.ID)
	setETag(c, &m.Token)
	return adapter.JSON(c, http.StatusCreated, &body)
}

func (s *server) mint(c echo.Context, caller issuer.Caller) error {
	var in api.Mint
	problems, nulls, err := decodeNulls(c, &in)
	if err != nil {
		return err
	}
	minted, err := adapter.Mint(c, s.iss, caller, issuer.MintRequest{
		Store: (*string)(in.StoreID), Name: in.Name, Subject: (*string)(in.Subject), Audience: in.Audience, Env: in.Env,
		Scopes: scopes(problems, in.Scopes, in.Scope), Origins: in.Origins, IPs: in.IPs, RateLimit: in.RateLimit, CallerLimit: in.CallerLimit,
		TTL: (*time.Duration)(in.TTL), ExpiresAt: (*time.Time)(in.ExpiresAt), NotBefore: (*time.Time)(in.NotBefore),
		Config: in.Config, Alg: in.Alg, Problems: problems, Nulls: nulls,
	})
	if err != nil && in.Scope != nil {
		return adapter.Rename(err, map[string]string{"scopes": "scope"})
	} else if err != nil {
		return err
	}
	return s.created(c, &minted, nil)
}

func (s *server) derive(c echo.Context, caller issuer.Caller) error {
	var in api.Derive
	problems, nulls, err := decodeNulls(c, &in)
	if err != nil {
		return err
	}
	d, err := s.iss.Derive(c.Request().Context(), caller, c.Param("id"), issuer.DeriveRequest{
		Subject: (*string)(in.Subject), Scopes: scopes(problems, in.Scopes, in.Scope), TTL: (*time.Duration)(in.TTL),
		Config: in.Config, Problems: problems, Nulls: nulls,
	})
	if err != nil && in.Scope != nil {
		return adapter.Rename(err, map[string]string{"scopes": "scope"})
	} else if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusCreated, &api.Derived{
		ID: d.Claims.ID, Token: d.Raw, Parent: d.Claims.Parent, Subject: d.Claims.Subject,
		Scopes: strings.Fields(d.Claims.Scope), ExpiresAt: adapter.Time(d.Claims.Expires), Warnings: d.Warnings,
	})
}

func (s *server) rotate(c echo.Context, caller issuer.Caller) error {
	grace, _, err := readGrace(c)
	if err != nil {
		return err
	}
	minted, receipt, err := s.iss.Rotate(c.Request().Context(), adapter.Once(c, caller), c.Param("id"), grace)
	if err != nil {
		return err
	}
	adapter.SetReplayed(c, &minted)
	return s.created(c, &minted, receipt)
}

func (s *server) listTokens(c echo.Context, caller issuer.Caller) error {
	paging := readPaging(c, "store_id", "status", "q", "expires_before", "subject", "created_by")
	q := issuer.Query{Store: c.QueryParam("store_id"), Status: issuer.Status(c.QueryParam("status")), Text: c.QueryParam("q"), Paging: paging}
	q.Subject, q.CreatedBy = filter(c, paging, "subject"), filter(c, paging, "created_by")
	q.ExpiresBefore, _ = adapter.QueryTime(c, q.Problems, "expires_before")
	tokens, next, err := s.iss.Tokens(c.Request().Context(), caller, q)
	if err != nil {
		return err
	}
	body := api.Tokens{Tokens: adapter.Each(tokens, record), NextCursor: adapter.Optional(next)}
	return adapter.JSON(c, http.StatusOK, &body)
}

func (s *server) showToken(c echo.Context, caller issuer.Caller) error {
	t, err := s.iss.Token(c.Request().Context(), caller, c.Param("id"))
	if err != nil {
		return err
	}
	setETag(c, &t)
	return adapter.JSON(c, http.StatusOK, record(t))
}

func (s *server) lookup(c echo.Context, caller issuer.Caller) error {
	var in api.Lookup
	if err := adapter.DecodeValid(c, jsonbody.Strict, &in); err != nil {
		return err
	}
	t, err := s.iss.Lookup(c.Request().Context(), caller, in.Token)
	if err != nil {
		return err
	}
	body := record(t)
	if t.DerivedID != "" {
		body.Warnings = []string{"token: is the derived token " + t.DerivedID + ", which has no record, so this is its parent's; " +
			"it may have ended sooner, and revoking this id ends the parent and all that was derived from it"}
	}
	setETag(c, &t)
	return adapter.JSON(c, http.StatusOK, &body)
}

func (s *server) showUsage(c echo.Context, caller issuer.Caller) error {
	t, err := s.iss.Token(c.Request().Context(), caller, c.Param("id"))
	if err := cmp.Or(err, t.UsageErr); err != nil {
		return err
	}
	body := api.Usage{Count: t.Usage.Accepted, Refused: t.Usage.Refused, LastUsedAt: adapter.OptionalTime(t.Usage.LastUsed), RefusedBy: t.Usage.RefusedBy}
	for _, o := range t.Usage.RefusedOrigins {
		body.RefusedOrigins = append(body.RefusedOrigins, api.RefusedOrigin{Origin: o.Origin, Count: o.Count})
	}
	for _, d := range t.Days(s.iss.Now()) {
		body.Days = append(body.Days, api.Day{Date: d.Date().Format(time.DateOnly), Count: d.Accepted, Refused: d.Refused})
	}
	return adapter.JSON(c, http.StatusOK, &body)
}
