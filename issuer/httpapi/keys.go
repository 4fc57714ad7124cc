package httpapi

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func key(k issuer.Key) api.Key {
	return api.Key{ID: k.ID, Alg: k.Alg, State: k.State, CreatedAt: k.Created, SignsFrom: k.SignsFrom, LastExpiry: adapter.Optional(k.LastExpiry)}
}

func (s *server) listKeys(c echo.Context, caller issuer.Caller) error {
	ring, err := s.iss.Keys(c.Request().Context(), caller)
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, api.Keys{Keys: adapter.Each(ring, key)})
}

func (s *server) rotateKey(c echo.Context, caller issuer.Caller) error {
	if err := caller.Unbound(); err != nil {
		return err
	}
	var in api.RotateKey
	if err := adapter.DecodeValid(c, jsonbody.Strict, &in); err != nil {
		return err
	}
	k, err := s.iss.RotateKey(c.Request().Context(), caller, in.Alg, in.Immediate)
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusCreated, key(k))
}

func (s *server) importKey(c echo.Context, caller issuer.Caller) error {
	if err := caller.Unbound(); err != nil {
		return err
	}
	var in api.ImportKey
	if err := adapter.DecodeValid(c, jsonbody.Strict, &in); err != nil {
		return err
	}
	k, err := s.iss.ImportKey(c.Request().Context(), caller, in.Key, in.Immediate)
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusCreated, key(k))
}

func (s *server) revokeKey(c echo.Context, caller issuer.Caller) error {
	r, err := s.iss.RevokeKey(c.Request().Context(), caller, c.Param("kid"))
	return receipt(c, r, err)
}
