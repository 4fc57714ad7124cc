// Package nevios serves Nevios's storefront key API.
package nevios

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

const (
	apiName          = "nevios"
	defaultRateLimit = 600
)

func allScopes() []string {
	return []string{"storefront:read", "storefront:cart:write", "storefront:checkout:write"}
}

type server struct{ iss *issuer.Issuer }

// Mount adds the API's routes.
func Mount(e *echo.Echo, iss *issuer.Issuer) {
	s := server{iss}
	adapter.Claim(e, writeError, "/storefront_keys", "/storefront_keys.json")
	e.POST("/storefront_keys.json", adapter.AtHome(iss, apiName, s.create, issuer.Transact))
	e.GET("/storefront_keys.json", adapter.AtHome(iss, apiName, s.list, issuer.View))
	e.GET("/storefront_keys/:file", adapter.AtHome(iss, apiName, s.show, issuer.View))
	e.DELETE("/storefront_keys/:file", adapter.AtHome(iss, apiName, s.revoke, issuer.Transact))
}

func writeError(c echo.Context, p *adapter.Problem) error {
	own := *p
	if p.Status != http.StatusUnprocessableEntity {
		own.Code = "http_error"
	}
	return adapter.WriteNative(c, &own)
}

type key struct {
	ID        uint64        `json:"id,string"`
	Key       string        `json:"key,omitzero"`
	Name      string        `json:"name"`
	Env       string        `json:"env"`
	Suffix    string        `json:"key_suffix"`
	Origins   []string      `json:"allowed_origins"`
	Scopes    []string      `json:"scopes"`
	Status    issuer.Status `json:"status"`
	RateLimit *int64        `json:"rate_limit_per_minute"`
	CreatedAt time.Time     `json:"created_at"`
}

func keyOf(t *issuer.Token, raw string) key {
	return key{t.ID, raw, t.Name, t.Env, t.Suffix, t.Origins, t.Scopes, t.Status, adapter.Optional(t.RateLimit), adapter.Time(t.Created)}
}

func writeKey(c echo.Context, status int, k key) error {
	return adapter.JSON(c, status, struct {
		Key key `json:"storefront_key"`
	}{k})
}

// id is the id in a path that ends in {id}.json, or empty.
func id(c echo.Context) string {
	if id, ok := strings.CutSuffix(c.Param("file"), ".json"); ok {
		return id
	}
	return ""
}

func (s server) create(c echo.Context, caller issuer.Caller) error {
	in := struct {
		Name      string   `json:"name"`
		Env       string   `json:"env"`
		Origins   []string `json:"allowed_origins"`
		Scopes    []string `json:"scopes"`
		RateLimit int64    `json:"rate_limit_per_minute"`
	}{Env: "live", Scopes: allScopes(), RateLimit: defaultRateLimit}
	problems, err := adapter.Decode(c, jsonbody.Lenient, &in)
	if err != nil {
		return err
	}
	in.Env = strings.TrimSpace(in.Env)
	adapter.Require(problems, "name", in.Name)
	adapter.OneOf(problems, "scopes", in.Scopes, allScopes()...)
	minted, err := adapter.Mint(c, s.iss, caller, issuer.MintRequest{
		Name: in.Name, Env: &in.Env, Origins: in.Origins, Scopes: in.Scopes, RateLimit: &in.RateLimit,
		TTL: new(caller.Within(s.iss.MaxTTL())), Prefix: "pk_" + in.Env + "_", Problems: problems,
	})
	if err != nil {
		return err
	}
	return writeKey(c, http.StatusCreated, keyOf(&minted.Token, minted.Raw))
}

func (s server) list(c echo.Context, caller issuer.Caller) (err error) {
	var includeRevoked bool
	if text := c.QueryParam("include_revoked"); text != "" {
		if includeRevoked, err = strconv.ParseBool(text); err != nil {
			return jsonbody.Fields{"include_revoked": "must be true or false"}
		}
	}
	tokens, err := adapter.AllTokens(c.Request().Context(), s.iss, caller, "")
	if err != nil {
		return err
	}
	var body struct {
		Keys []key `json:"storefront_keys"`
	}
	for n := range tokens {
		if includeRevoked || tokens[n].Status != issuer.Revoked {
			body.Keys = append(body.Keys, keyOf(&tokens[n], ""))
		}
	}
	return adapter.JSON(c, http.StatusOK, &body)
}

func (s server) show(c echo.Context, caller issuer.Caller) error {
	t, err := s.iss.Token(c.Request().Context(), caller, id(c))
	if err != nil {
		return err
	}
	return writeKey(c, http.StatusOK, keyOf(&t, ""))
}

func (s server) revoke(c echo.Context, caller issuer.Caller) error {
	r, err := s.iss.Revoke(c.Request().Context(), caller, id(c))
	if err != nil {
		return err
	}
	adapter.SetPending(c, r.Receipt)
	return writeKey(c, http.StatusOK, keyOf(&r.Token, ""))
}
