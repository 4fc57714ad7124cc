// Package blips serves BLIPS's API token routes. Its tokens are our credentials.
package blips

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

const idPrefix = "Token:"

type server struct{ iss *issuer.Issuer }

// Mount adds the API's routes.
func Mount(e *echo.Echo, iss *issuer.Issuer) {
	s := server{iss}
	adapter.Claim(e, writeError, "/tokens")
	e.POST("/tokens", adapter.Admin(iss, s.create, issuer.Manage))
	e.GET("/tokens", adapter.Admin(iss, s.list, issuer.View))
	e.GET("/tokens/:id", adapter.Admin(iss, s.show, issuer.View))
	e.DELETE("/tokens/:id", adapter.Admin(iss, s.revoke, issuer.Manage))
	e.POST("/tokens/:id/revoke", adapter.Admin(iss, s.revoke, issuer.Manage))
}

func writeError(c echo.Context, p *adapter.Problem) error {
	var body struct {
		Status  int    `json:"status"`
		Code    string `json:"code"`
		Message string `json:"message"`
		Details struct {
			Fields jsonbody.Fields `json:"fields,omitempty"`
		} `json:"details"`
	}
	body.Status, body.Code, body.Message, body.Details.Fields = p.Status, strings.ToUpper(p.Code), p.Message, p.Fields
	switch p.Status {
	case http.StatusBadRequest, http.StatusUnprocessableEntity:
		body.Status, body.Code = http.StatusBadRequest, "INVALID_INPUT"
	case http.StatusUnauthorized:
		c.Response().Header().Set("WWW-Authenticate", `Basic realm="mintmark"`)
	case http.StatusNotFound:
		body.Code = "TOKEN_NOT_FOUND"
	}
	return adapter.JSON(c, body.Status, &body)
}

type token struct {
	ID          string              `json:"id"`
	ClientID    string              `json:"clientId"`
	Secret      string              `json:"clientSecret,omitzero"`
	Name        string              `json:"name"`
	Permissions []issuer.Permission `json:"permissions"`
	CreatedAt   string              `json:"createdAt"`
	UpdatedAt   string              `json:"updatedAt"`
}

func tokenOf(c issuer.Credential) token {
	created, updated := c.Created.UTC().Format(adapter.Milliseconds), c.Updated.UTC().Format(adapter.Milliseconds)
	return token{idPrefix + c.ID, c.ClientID, c.Secret, c.Name, c.Permissions, created, updated}
}

// id is the credential's id in the path, where clients may escape the colon.
func id(c echo.Context) string {
	text, _ := url.PathUnescape(c.Param("id")) // empty, and so unknown, if malformed
	return strings.TrimPrefix(text, idPrefix)
}

func (s server) create(c echo.Context, caller issuer.Caller) error {
	var in struct {
		Name        string   `json:"name"`
		Permissions []string `json:"permissions"`
	}
	problems, err := adapter.Decode(c, jsonbody.Lenient, &in)
	if err != nil {
		return err
	}
	adapter.Require(problems, "name", in.Name)
	adapter.SomeOf(problems, "permissions", in.Permissions, string(issuer.View), string(issuer.Transact), string(issuer.Manage))
	made, err := s.iss.CreateCredential(c.Request().Context(), caller, issuer.CredentialRequest{
		Name: in.Name, Permissions: in.Permissions, Problems: problems,
	})
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusCreated, tokenOf(made))
}

func (s server) show(c echo.Context, caller issuer.Caller) error {
	found, err := s.iss.Credential(c.Request().Context(), caller, id(c))
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, tokenOf(found))
}

func (s server) revoke(c echo.Context, caller issuer.Caller) error {
	receipt, err := s.iss.DeleteCredential(c.Request().Context(), caller, id(c))
	if err != nil {
		return err
	}
	adapter.SetPending(c, receipt)
	return c.NoContent(http.StatusNoContent)
}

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
	created, updated := period(c, paging.Problems, "created"), period(c, paging.Problems, "updated")
	page, err := s.iss.Credentials(c.Request().Context(), caller, paging, func(cred issuer.Credential) bool {
		return (name == "" || name == cred.Name) && created(cred.Created) && updated(cred.Updated)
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

// period reads a pair of parameters such as createdAfter and createdBefore, as a test.
func period(c echo.Context, problems jsonbody.Fields, name string) func(time.Time) bool {
	after, hasAfter := adapter.QueryTime(c, problems, name+"After")
	before, hasBefore := adapter.QueryTime(c, problems, name+"Before")
	return func(t time.Time) bool { return (!hasAfter || t.After(after)) && (!hasBefore || t.Before(before)) }
}
