package rmz

import (
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
	"github.com/mintmark-auth/mintmark/verifier"
)

var errForeign = &adapter.Problem{Status: http.StatusUnauthorized, Message: "the token was not minted through this API"}

// asInactive makes a suspension a 401. To rmz's clients, a 403 means a wrong origin.
func asInactive(err error) error {
	if errors.Is(err, verifier.ErrSuspended) {
		return &adapter.Problem{Status: http.StatusUnauthorized, Message: err.Error()}
	}
	return err
}

// public adds a route that a page of any origin may call, and read the failures of.
func public(e *echo.Echo, method, path string, h echo.HandlerFunc) {
	e.Match([]string{method, http.MethodOptions}, path, func(c echo.Context) error {
		header := c.Response().Header()
		header.Set("Access-Control-Allow-Origin", "*")
		if c.Request().Method != http.MethodOptions {
			return h(c)
		}
		header.Set("Access-Control-Allow-Methods", method)
		// The wildcard does not cover Authorization, and older browsers lack it.
		header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, X-Custom-Token, *")
		header.Set("Access-Control-Max-Age", "7200")
		return c.NoContent(http.StatusNoContent)
	})
}

func (s server) validate(c echo.Context) error {
	var in struct {
		Token string `json:"token"`
	}
	problems, err := adapter.Decode(c, jsonbody.Lenient, &in)
	if err != nil {
		return err
	}
	if adapter.Require(problems, "token", in.Token); len(problems) > 0 {
		return problems
	}
	raw, v := strings.TrimSpace(in.Token), s.iss.Verifier()
	// A look that counts nothing goes first, to spare a foreign token's rate limit.
	if claims := v.Explain(raw, verifier.Request{}).Claims; claims != nil && claims.API != apiName {
		return errForeign
	}
	t, err := v.Verify(raw, verifier.Request{Audience: audience, Origin: origin.FromHeader(c.Request().Header)})
	if err != nil {
		return asInactive(err)
	}
	return succeed(c, "", struct {
		Valid       bool     `json:"valid"`
		StoreID     storeID  `json:"store_id"`
		Permissions []string `json:"permissions"`
		Environment string   `json:"environment"`
	}{true, storeID(t.StoreID()), t.Scopes(), environment(t.Env())})
}

func (s server) permissions(c echo.Context) error {
	t, err := s.iss.Verifier().Introspect(c.Request().Header.Get("X-Custom-Token"))
	if err != nil {
		return asInactive(err)
	}
	claims := t.Claims()
	if claims.API != apiName {
		return errForeign
	}
	return succeed(c, "", struct {
		Permissions []string `json:"permissions"`
		Environment string   `json:"environment"`
		Domain      string   `json:"domain"`
		ExpiresAt   string   `json:"expires_at"`
	}{t.Scopes(), environment(claims.Env), claims.Domain, timestamp(claims.Expires)})
}

// A storeID is written as a number if JavaScript would read the same id back.
type storeID string

func (id storeID) MarshalJSON() ([]byte, error) {
	if n, err := strconv.ParseUint(string(id), 10, 53); err == nil && strconv.FormatUint(n, 10) == string(id) {
		return []byte(id), nil
	}
	return json.Marshal(string(id))
}
