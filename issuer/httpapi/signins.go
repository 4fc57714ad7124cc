package httpapi

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func (s *server) listSignIns(c echo.Context, caller issuer.Caller) error {
	all, err := s.iss.SignIns(c.Request().Context(), caller)
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, api.SignIns{SignIns: adapter.Each(all, func(in issuer.SignIn) api.SignIn {
		return api.SignIn{ID: in.ID, Person: in.Person, StoreID: adapter.Optional(in.Store), CreatedAt: in.Started, ExpiresAt: in.Expires}
	})})
}

func (s *server) endSignIns(c echo.Context, caller issuer.Caller) error {
	ended, err := s.iss.EndSignIns(c.Request().Context(), caller, textParam(c, "person"))
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, api.SignInsEnded{Receipt: api.Receipt(ended.Receipt), Ended: ended.Listed, Warnings: ended.Warnings})
}
