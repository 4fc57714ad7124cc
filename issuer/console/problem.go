package console

import (
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

type problemPage struct {
	Title, Message string
	SignIn         bool
	// RequestID finds the cause in the log.
	RequestID string
}

func (s *console) writeProblem(c echo.Context, p *adapter.Problem) error {
	v := &visit{console: s, c: c, form: &form{}, status: p.Status}
	v.caller, _ = s.resume(c) // without a session, the page lacks its navigation
	body := problemPage{Title: "That did not work", Message: explain(p)}
	switch p.Status {
	case http.StatusUnauthorized:
		body.Title, body.SignIn = "You are signed out", true
	case http.StatusForbidden:
		body.Title = "Not allowed"
	case http.StatusNotFound:
		body.Title = "Not found"
	case http.StatusInternalServerError, http.StatusServiceUnavailable:
		body.RequestID = requestid.From(v.ctx())
	}
	return v.show("problem", body)
}

// explain words a problem for somebody to whom a store is a shop.
func explain(p *adapter.Problem) string {
	switch {
	case p.Status == http.StatusUnauthorized:
		return "Nothing was changed. To keep what you typed, sign in from a new tab and then reload this page."
	case p.Status == http.StatusServiceUnavailable:
		return "Mintmark cannot reach its database just now. Try again shortly."
	case p.Status == http.StatusInternalServerError:
		return "Something went wrong inside Mintmark. Its log has the cause."
	case p.Status == http.StatusPreconditionFailed:
		return "The token has changed since you opened this page, so nothing was saved. Check what is below, and send it again if you still want it."
	case p.Status == http.StatusRequestEntityTooLarge:
		return "The form is larger than the limit of 64 KiB. Go back and shorten it."
	case p.Message == "not found":
		return "There is no page at this address."
	case strings.HasPrefix(p.Message, "no such token"):
		return "No such token. A derived token has no record, so its ID does not find it: paste the whole token to inspect or revoke it."
	}
	return sentence(p.Message)
}
