package httpapi

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func (s *server) audit(c echo.Context, caller issuer.Caller) error {
	paging := readPaging(c, "actor", "action", "target", "since", "until")
	at := func(name string) time.Time {
		filter(c, paging, name)
		t, given := adapter.QueryTime(c, paging.Problems, name)
		if given && t.IsZero() { // which would mean no bound
			t = t.Add(1)
		}
		return t
	}
	events, next, err := s.iss.FindEvents(c.Request().Context(), caller, issuer.AuditQuery{
		Actor: filter(c, paging, "actor"), Action: filter(c, paging, "action"), Target: filter(c, paging, "target"),
		Since: at("since"), Until: at("until"), Paging: paging,
	})
	if err != nil {
		return err
	}
	body := api.Audit{NextCursor: adapter.Optional(next)}
	for _, e := range events {
		body.Events = append(body.Events, api.Event{
			ID: e.ID, Time: e.Time, Actor: e.Actor, Action: e.Action, StoreID: e.Store, Target: e.Target, Detail: e.Detail,
			RequestID: e.RequestID,
		})
	}
	return adapter.JSON(c, http.StatusOK, &body)
}
