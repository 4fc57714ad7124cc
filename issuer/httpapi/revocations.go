package httpapi

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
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
	if in.CreatedBy != nil || problems["created_by"] != "" || slices.Contains(nulls, "created_by") {
		return s.revokeCreatedBy(c, caller, &in, problems, nulls)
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
		problems["store_id"] = "is required, unless a token or created_by is given"
	case in.Token != nil && (in.StoreID != nil || in.Subject != nil):
		problems["token"] = "cannot be given with store_id or subject"
	}
	if len(problems) > 0 {
		return problems
	}
	r, err := s.iss.RevokePresented(ctx, caller, *in.Token)
	return receipt(c, r.Receipt, err)
}

func (s *server) revokeCreatedBy(c echo.Context, caller issuer.Caller, in *api.Revoke, problems jsonbody.Fields, nulls []string) error {
	for _, name := range nulls {
		problems[name] = "must not be null; give it a value, or leave it out"
	}
	if in.Token != nil || in.Subject != nil {
		problems["created_by"] = "cannot be given with token or subject"
	}
	cut := issuer.CreatorCutoff{CreatedBy: *cmp.Or(in.CreatedBy, new("")), Store: (*string)(in.StoreID), Problems: problems}
	// A million tokens can take longer than the server allows an answer. A writer with no deadlines is fine.
	control := http.NewResponseController(c.Response().Writer)
	_ = control.SetWriteDeadline(time.Time{})
	r, err := s.iss.RevokeCreatedBy(c.Request().Context(), caller, cut)
	_ = control.SetWriteDeadline(time.Now().Add(30 * time.Second))
	if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, api.Revoked{Receipt: api.Receipt(r.Receipt), Matched: &r.Matched, Revoked: &r.Revoked, Warnings: r.Warnings})
}

// answerForStore adds to a receipt what could show a mistyped store or subject.
func (s *server) answerForStore(c echo.Context, caller issuer.Caller, cut issuer.Cutoff, r issuer.Receipt) error {
	ctx := c.Request().Context()
	return adapter.JSON(c, http.StatusOK, api.Revoked{
		Receipt: api.Receipt(r), Matched: new(s.iss.Matches(ctx, caller, cut)), Warnings: s.iss.CutoffWarnings(ctx, cut),
	})
}
