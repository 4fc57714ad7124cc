package httpapi

import (
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func (s *server) change(c echo.Context, caller issuer.Caller) error {
	var in api.Change
	problems, nulls, err := decodeNulls(c, &in)
	if err != nil {
		return err
	}
	changed, err := s.iss.Change(c.Request().Context(), caller, c.Param("id"), issuer.ChangeRequest{
		Name: in.Name, Origins: in.Origins, IPs: in.IPs, RateLimit: in.RateLimit, CallerLimit: in.CallerLimit, Suspended: in.Suspended,
		IfMatch: ifMatch(c.Request().Header), Problems: problems, Nulls: nulls,
	})
	if err != nil {
		return err
	}
	body := record(changed.Token)
	body.Receipt, body.Warnings = (*api.Receipt)(&changed.Receipt), changed.Warnings
	setETag(c, &changed.Token)
	return adapter.JSON(c, http.StatusOK, &body)
}

func setETag(c echo.Context, t *issuer.Token) { c.Response().Header().Set("ETag", `"`+t.ETag()+`"`) }

// ifMatch returns the tags that a request allows, or nil for any. A tag may have lost its
// quotes to a shell, or been made weak by a proxy that compresses. An empty header, as an
// unset variable makes it, allows none.
func ifMatch(h http.Header) (tags []string) {
	for _, line := range h.Values("If-Match") {
		for tag := range strings.SplitSeq(line, ",") {
			if tag = strings.TrimSpace(tag); tag == "*" {
				return nil
			}
			tags = append(tags, strings.Trim(strings.TrimPrefix(tag, "W/"), `"`))
		}
	}
	return tags
}

func (s *server) suspendStore(suspended bool) adapter.Handler {
	return func(c echo.Context, caller issuer.Caller) error {
		if err := caller.Unbound(); err != nil {
			return err
		}
		// A field here would be meant to narrow what is suspended.
		if err := adapter.DecodeValid(c, jsonbody.Strict, &struct{}{}); err != nil {
			return err
		}
		ctx, cut := c.Request().Context(), issuer.Cutoff{Store: textParam(c, "id")}
		r, err := s.iss.SuspendStore(ctx, caller, cut.Store, suspended)
		if err != nil {
			return err
		}
		return s.answerForStore(c, caller, cut, r)
	}
}
