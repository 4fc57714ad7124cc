// Package cglicense serves CG License's API key routes. Its creator is our store.
package cglicense

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
	"github.com/mintmark-auth/mintmark/verifier"
)

var errNoKey = &adapter.Problem{Status: http.StatusNotFound, Message: "no such API key"}

type server struct{ iss *issuer.Issuer }

// Mount adds the API's routes.
func Mount(e *echo.Echo, iss *issuer.Issuer) {
	s := server{iss}
	adapter.Claim(e, writeError, "/createApiKey", "/listApiKeys", "/revokeApiKey")
	e.POST("/createApiKey", s.admin(s.create, issuer.Transact))
	e.GET("/listApiKeys", s.admin(s.list, issuer.View))
	e.POST("/listApiKeys", s.admin(s.list, issuer.View))
	e.POST("/revokeApiKey", s.admin(s.revoke, issuer.Transact))
}

func writeError(c echo.Context, p *adapter.Problem) error {
	status := p.Status
	if status == http.StatusUnprocessableEntity {
		status = http.StatusBadRequest
	}
	return adapter.JSON(c, status, struct {
		Success bool   `json:"success"`
		Error   string `json:"error"`
	}{Error: p.Message})
}

// A request has the fields of all three routes.
type request struct {
	Secret  string        `json:"adminSecret"`
	Creator jsonbody.Text `json:"creatorId"`
	Name    string        `json:"name"`
	Key     *string       `json:"apiKeyToRevoke"`

	problems jsonbody.Fields
}

// decode takes a null key for a blank one rather than for none.
func (in *request) decode(body []byte, into any) error {
	err := jsonbody.Lenient(body, into)
	if slices.Contains(jsonbody.Nulls(body), "apiKeyToRevoke") {
		in.Key = new("")
	}
	return err
}

// admin reads the request before it authenticates, since the secret is in it.
func (s server) admin(h func(echo.Context, issuer.Caller, *request) error, need issuer.Permission) echo.HandlerFunc {
	return func(c echo.Context) (err error) {
		var in request
		if c.Request().Method == http.MethodGet {
			in.Secret = c.QueryParam("adminSecret")
		} else if in.problems, err = adapter.Decode(c, in.decode, &in); err != nil {
			return err
		}
		var caller issuer.Caller
		if in.Secret != "" {
			caller, err = s.iss.Authenticate(c.Request().Context(), "", strings.TrimSpace(in.Secret))
		} else {
			caller, err = adapter.Authenticate(s.iss, c.Request())
		}
		if err != nil {
			return err
		}
		if err := caller.Need(need); err != nil {
			return err
		}
		return adapter.Rename(h(c, caller.Through("cglicense"), &in), map[string]string{"store_id": "creatorId"})
	}
}

func (s server) create(c echo.Context, caller issuer.Caller, in *request) error {
	adapter.Require(in.problems, "creatorId", string(in.Creator))
	adapter.Require(in.problems, "name", in.Name)
	minted, err := adapter.Mint(c, s.iss, caller, issuer.MintRequest{
		Store: new(string(in.Creator)), Name: in.Name, TTL: new(caller.Within(s.iss.MaxTTL())), Prefix: "cgls_", Problems: in.problems,
	})
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, struct {
		Success bool   `json:"success"`
		Key     string `json:"apiKey"`
		Name    string `json:"name"`
		Creator string `json:"creatorId"`
	}{true, minted.Raw, minted.Name, minted.Store})
}

func (s server) list(c echo.Context, caller issuer.Caller, in *request) error {
	if len(in.problems) > 0 {
		return in.problems
	}
	tokens, err := adapter.AllTokens(c.Request().Context(), s.iss, caller, cmp.Or(string(in.Creator), c.QueryParam("creatorId")))
	if err != nil {
		return err
	}
	type key struct {
		Hash      string `json:"hash"`
		Name      string `json:"name"`
		Creator   string `json:"creatorId"`
		Active    bool   `json:"active"`
		CreatedAt string `json:"createdAt"`
	}
	keys := make([]key, len(tokens))
	for n := range tokens {
		t := &tokens[n]
		keys[n] = key{t.Hash, t.Name, t.Store, t.Status == issuer.Active, adapter.Time(t.Created).Format(adapter.Milliseconds)}
	}
	return adapter.JSON(c, http.StatusOK, struct {
		Success bool  `json:"success"`
		Keys    []key `json:"keys"`
		Count   int   `json:"count"`
	}{true, keys, len(keys)})
}

func (s server) revoke(c echo.Context, caller issuer.Caller, in *request) error {
	revoke := s.revokeAll
	if in.Key != nil {
		// A blank key must not widen the request to all of a creator's.
		revoke = s.revokeOne
		adapter.Require(in.problems, "apiKeyToRevoke", *in.Key)
	} else if in.Creator == "" && len(in.problems) == 0 {
		return adapter.BadRequest("apiKeyToRevoke or creatorId is required")
	}
	if len(in.problems) > 0 {
		return in.problems
	}
	receipt, tally, err := revoke(c, caller, in)
	if err != nil {
		return err
	}
	adapter.SetPending(c, receipt)
	// Not a failure: a client would try again, and end the keys made meanwhile.
	var warning string
	if tally.Short {
		warning = "every key is revoked, but the store failed while they were counted, so there may have been more"
	}
	return adapter.JSON(c, http.StatusOK, struct {
		Success bool   `json:"success"`
		Revoked int    `json:"revoked"`
		Warning string `json:"warning,omitzero"`
	}{true, tally.Ended, warning})
}

func (s server) revokeOne(c echo.Context, caller issuer.Caller, in *request) (_ issuer.Receipt, tally issuer.Tally, _ error) {
	r, err := s.revokeKey(c.Request().Context(), caller, string(in.Creator), strings.TrimSpace(*in.Key))
	if _, notOurs := errors.AsType[jsonbody.Fields](err); notOurs || errors.Is(err, issuer.ErrNotFound) {
		return issuer.Receipt{}, tally, errNoKey
	}
	if r.WasActive {
		tally.Ended = 1
	}
	return r.Receipt, tally, err
}

// revokeKey takes a key or, for one that is lost, the hash that the list shows.
func (s server) revokeKey(ctx context.Context, caller issuer.Caller, creator, key string) (issuer.Revocation, error) {
	if sum, err := hex.DecodeString(key); err == nil && len(sum) == sha256.Size {
		return s.iss.RevokeByHash(ctx, caller, creator, key)
	}
	if creator != "" {
		if claims := s.iss.Verifier().Explain(key, verifier.Request{}).Claims; claims != nil && claims.StoreID != creator {
			return issuer.Revocation{}, errNoKey
		}
	}
	return s.iss.RevokePresented(ctx, caller, key)
}

func (s server) revokeAll(c echo.Context, caller issuer.Caller, in *request) (issuer.Receipt, issuer.Tally, error) {
	return s.iss.RevokeAllAndCount(c.Request().Context(), caller, issuer.Cutoff{Store: string(in.Creator)})
}
