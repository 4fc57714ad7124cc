// Package yeti serves yeti-web's customer token API, which speaks JSON:API.
package yeti

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

const (
	root      = "/api/rest/admin"
	mediaType = "application/vnd.api+json"
)

type server struct {
	iss *issuer.Issuer
	ttl time.Duration
}

// Mount adds the API's routes. A customer token lives for ttl.
func Mount(e *echo.Echo, iss *issuer.Issuer, ttl time.Duration) {
	s := server{iss, ttl}
	adapter.Claim(e, writeError, root)
	e.POST(root+"/auth", s.signIn)
	e.POST(root+"/"+resourceType, adapter.Admin(iss, s.create, issuer.Transact))
}

func (s server) signIn(c echo.Context) error {
	var in struct {
		Auth struct {
			Username string `json:"username"`
			Password string `json:"password"`
		} `json:"auth"`
	}
	if err := adapter.DecodeValid(c, jsonbody.Lenient, &in); err != nil {
		return err
	}
	if in.Auth.Username == "" {
		return issuer.ErrUnauthorized
	}
	ctx := c.Request().Context()
	caller, err := s.iss.Authenticate(ctx, in.Auth.Username, in.Auth.Password)
	if err != nil {
		return err
	}
	token, err := s.iss.AdminToken(ctx, caller)
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusCreated, struct {
		JWT string `json:"jwt"`
	}{token.Raw})
}

type errorObject struct {
	Status string `json:"status"`
	Title  string `json:"title"`
	Detail string `json:"detail"`
	Source source `json:"source,omitzero"`
}

type source struct {
	Pointer string `json:"pointer,omitzero"`
	Header  string `json:"header,omitzero"`
}

func writeError(c echo.Context, p *adapter.Problem) error {
	if p.Status == http.StatusUnauthorized {
		return c.NoContent(p.Status)
	}
	status := strconv.Itoa(p.Status)
	var all []errorObject
	for _, path := range slices.Sorted(maps.Keys(p.Fields)) {
		from := source{Pointer: pointer(path)}
		if path == "Idempotency-Key" {
			from = source{Header: path}
		}
		all = append(all, errorObject{status, p.Fields[path], path + " " + p.Fields[path], from})
	}
	if len(all) == 0 {
		all = []errorObject{{Status: status, Title: http.StatusText(p.Status), Detail: p.Message}}
	}
	c.Response().Header().Set("Content-Type", mediaType)
	return adapter.JSON(c, p.Status, struct {
		Errors []errorObject `json:"errors"`
	}{all})
}

// pointer leads to the attribute or relationship that holds a bad field, and no
// deeper, since that is what clients hang their messages on.
func pointer(path string) string {
	path, _, _ = strings.Cut(path, "[")
	steps := strings.Split(path, ".")
	return "/" + strings.Join(steps[:min(len(steps), 3)], "/")
}
