package console

import (
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/issuer"
)

const (
	sessionCookie = "mintmark_session"
	// ticketCookie keeps a reload from repeating an act. Each form holds the
	// ticket of its time, and an act that must not happen twice replaces it. It
	// lives in the browser so that any replica can tell.
	ticketCookie = "mintmark_ticket"
)

func cookie(c echo.Context, name string) string {
	if found, err := c.Cookie(name); err == nil {
		return found.Value
	}
	return ""
}

// setCookie keeps a value for maxAge seconds. Zero is until the browser closes,
// and less than that removes it.
func (v *visit) setCookie(name, value string, maxAge int) {
	v.c.SetCookie(&http.Cookie{ //nolint:gosec // Secure would lock out an issuer on plain HTTP
		Name: name, Value: value, Path: v.root, MaxAge: maxAge,
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: v.https || v.c.IsTLS(),
	})
}

// resume counts a session that has lost every page as ended, so that it can be replaced.
func (s *console) resume(c echo.Context) (issuer.Caller, error) {
	caller, err := s.iss.Resume(c.Request().Context(), cookie(c, sessionCookie))
	if err == nil && len(navigation(caller)) == 0 {
		return issuer.Caller{}, issuer.ErrUnauthorized
	}
	return caller, err
}

// signedIn serves those who have a session and access to the route.
func (s *console) signedIn(r route, h handler) echo.HandlerFunc {
	return s.open(func(v *visit) (err error) {
		v.caller, err = s.resume(v.c)
		// A form gets an error page instead, from which it can be sent again.
		if req := v.c.Request(); errors.Is(err, issuer.ErrUnauthorized) && req.Method != http.MethodPost {
			if r.path == "/" || !s.harmless(req.URL) {
				return v.redirect("/sign-in")
			}
			return v.redirect("/sign-in?next=" + url.QueryEscape(v.public(req.URL.RequestURI())))
		}
		if err == nil {
			err = r.access.check(v.caller)
		}
		if err != nil {
			return err
		}
		v.section = r.section
		return h(v)
	})
}

// welcome lets through somebody who has a session. Their browser withheld it if
// they came by an address outside the cookie's path, such as one with no prefix.
func (v *visit) welcome() error {
	if _, err := v.resume(v.c); err == nil && v.form.Any("next") {
		return v.c.Redirect(http.StatusSeeOther, v.within(v.form.Text("next")))
	}
	return v.signInForm()
}

func (v *visit) signInForm() error {
	if v.form.Any("next") {
		v.form.values.Set("next", v.within(v.form.Text("next")))
	}
	return v.show("sign-in", v.ssoLink())
}

func (v *visit) signIn() error {
	if v.cookieWouldBeLost() {
		v.status = http.StatusBadRequest
		v.form.Notice = "This connection is not encrypted. Sign in at " + v.iss.Name() + mountPoint + "/ instead."
		return v.signInForm()
	}
	caller, err := v.iss.Authenticate(v.ctx(), "", v.form.Text("secret"))
	if err == nil && len(navigation(caller)) == 0 {
		v.status = http.StatusForbidden
		v.form.blame("secret", "", "this credential can only derive tokens, which a shop's backend does through the API. Sign in with one that may do more")
		return v.signInForm()
	}
	var session issuer.AdminToken
	if err == nil {
		session, err = v.iss.StartSession(v.ctx(), caller)
	}
	if errors.Is(err, issuer.ErrUnauthorized) {
		v.status = http.StatusUnauthorized
		v.form.blame("secret", "", "that is not a credential's secret. Check that you copied all of it; a token does not sign you in")
		return v.signInForm()
	} else if err != nil {
		return v.retry(err, v.signInForm)
	}
	return v.enter(session)
}

// enter gives the browser its session, and sends it where it was going.
func (v *visit) enter(session issuer.AdminToken) error {
	v.setCookie(sessionCookie, session.Raw, int(session.Lifetime/time.Second))
	// A form that is waiting in another tab keeps its ticket.
	if cookie(v.c, ticketCookie) == "" {
		v.spendTicket()
	}
	return v.c.Redirect(http.StatusSeeOther, v.within(v.form.Text("next")))
}

// cookieWouldBeLost reports whether the browser is on a page that may not keep
// a Secure cookie, where signing in would seem to do nothing.
func (v *visit) cookieWouldBeLost() bool {
	page, err := origin.Parse(v.c.Request().Header.Get("Origin"))
	return v.https && err == nil && page.Scheme() == "http" && !page.IsLocal()
}

// within returns next if it is a page of the console, and else the home page.
func (s *console) within(next string) string {
	u, err := url.Parse(next)
	if err != nil || !strings.HasPrefix(next, s.root+"/") || path.Clean(u.Path) != u.Path || strings.Contains(u.Path, `\`) || !s.harmless(u) {
		return s.root + "/"
	}
	return u.RequestURI()
}

// signOut revokes the session, so that a copy of the cookie is dead too.
func (v *visit) signOut() error {
	caller, err := v.iss.Resume(v.ctx(), cookie(v.c, sessionCookie))
	if err == nil {
		_, err = v.iss.RevokePresented(v.ctx(), caller, cookie(v.c, sessionCookie))
	}
	v.setCookie(sessionCookie, "", -1)
	if err != nil && !errors.Is(err, issuer.ErrUnauthorized) {
		v.form.Notice = "This browser is signed out, but the session could not be revoked. It ends by itself within hours."
		return v.retry(err, v.signInForm)
	}
	return v.redirect("/sign-in")
}

// repeated reports whether the form is older than the last act that spent a
// ticket. If so the form should be shown again, and will say why.
func (v *visit) repeated() bool {
	if v.form.Text("ticket") == cookie(v.c, ticketCookie) {
		return false
	}
	v.status = http.StatusConflict
	v.form.Notice = "Nothing was done this time: this form was already sent, or is older than your last change. " +
		"To go ahead anyway, send it again."
	return true
}

func (v *visit) spendTicket() { v.setCookie(ticketCookie, rand.Text(), 0) }
