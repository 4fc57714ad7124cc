package httpapi

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func receipt(c echo.Context, r issuer.Receipt, err error) error {
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, api.Receipt(r))
}

func (s *server) revokeByID(c echo.Context, caller issuer.Caller) error {
	r, err := s.iss.Revoke(c.Request().Context(), caller, c.Param("id"))
	return receipt(c, r.Receipt, err)
}

func (s *server) revoke(c echo.Context, caller issuer.Caller) error {
	var in api.Revoke
	problems, nulls, err := decodeNulls(c, &in)
	if err != nil {
		return err
	}
	if in.Token == nil && in.StoreID != nil && in.Subject == nil {
		// A client's unset variable must not end every token of a store.
		for _, name := range nulls {
			problems[name] = "must not be null; leave it out to revoke the whole store"
		}
	}
	ctx := c.Request().Context()
	switch {
	case in.Token == nil && in.StoreID != nil:
		cut := issuer.Cutoff{Store: string(*in.StoreID), Subject: (*string)(in.Subject), Problems: problems}
		r, err := s.iss.RevokeAll(ctx, caller, cut)
		if err != nil {
			return err
		}
		return s.answerForStore(c, caller, cut, r)
	case in.Token == nil && problems["store_id"] == "" && problems["token"] == "":
		problems["store_id"] = "is required, unless a token is given"
	case in.Token != nil && (in.StoreID != nil || in.Subject != nil):
		problems["token"] = "cannot be given with store_id or subject"
	}
	if len(problems) > 0 {
		return problems
	}
	r, err := s.iss.RevokePresented(ctx, caller, *in.Token)
	return receipt(c, r.Receipt, err)
}

// answerForStore adds to a receipt what could show a mistyped store or subject.
func (s *server) answerForStore(c echo.Context, caller issuer.Caller, cut issuer.Cutoff, r issuer.Receipt) error {
	ctx := c.Request().Context()
	return adapter.JSON(c, http.StatusOK, api.Revoked{
		Receipt: api.Receipt(r), Matched: new(s.iss.Matches(ctx, caller, cut)), Warnings: s.iss.CutoffWarnings(ctx, cut),
	})
}
