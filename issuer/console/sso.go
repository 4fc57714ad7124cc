package console

import (
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/issuer/console/internal/openid"
)

// SSO is the console's client at an OpenID Connect provider. The zero value is none.
type SSO struct {
	// Issuer is the provider's URL, with no final slash.
	Issuer, ClientID, ClientSecret string
	// GroupsClaim is empty if no role needs groups.
	GroupsClaim string
	Transport   http.RoundTripper
	Log         *slog.Logger
}

const (
	ssoStart    = "/sso/start"
	ssoCallback = "/sso/callback"

	// attemptCookie holds a sign-in that is under way, and the page that it is for.
	attemptCookie  = "mintmark_sso"
	attemptSeconds = 10 * 60
	maxNext        = 2000 // a browser drops a cookie of over 4096 bytes
)

// ssoLink is empty without single sign-on. It is a link, since the policy would stop a
// form from leading to the provider. It has the issuer's own host, so that the cookie
// is set where the provider sends the browser back to.
func (v *visit) ssoLink() string {
	if v.sso().Issuer == "" {
		return ""
	}
	link := v.iss.Name() + mountPoint + ssoStart
	if v.form.Any("next") {
		link += "?next=" + url.QueryEscape(v.form.Text("next"))
	}
	return link
}

func (s *console) openID(sso SSO) *openid.Client {
	return &openid.Client{
		Issuer: sso.Issuer, ID: sso.ClientID, Secret: sso.ClientSecret, GroupsClaim: sso.GroupsClaim,
		RedirectURL: s.iss.Name() + mountPoint + ssoCallback, Transport: sso.Transport, Now: s.iss.Now,
	}
}

func (v *visit) beginSSO() error {
	sso := v.sso()
	if sso.Issuer == "" {
		return v.redirect("/sign-in")
	}
	attempt, page, err := v.openID(sso).Begin(v.ctx())
	if err != nil {
		return v.refuseSSO(sso, err)
	}
	next := url.QueryEscape(v.within(v.form.Text("next")))
	if len(next) > maxNext {
		next = ""
	}
	v.setCookie(attemptCookie, string(attempt)+"."+next, attemptSeconds)
	return v.c.Redirect(http.StatusSeeOther, page)
}

func (v *visit) finishSSO() error {
	sso := v.sso()
	if sso.Issuer == "" {
		return v.redirect("/sign-in")
	}
	attempt, next, _ := strings.Cut(cookie(v.c, attemptCookie), ".")
	next, _ = url.QueryUnescape(next) // a bad one leads home
	v.form.values.Set("next", next)

	who, err := v.openID(sso).Finish(v.ctx(), openid.Attempt(attempt), v.form.values)
	if !errors.Is(err, openid.ErrState) { // a stray answer does not spoil the sign-in under way
		v.setCookie(attemptCookie, "", -1)
	}
	if err != nil {
		return v.refuseSSO(sso, err)
	}
	session, err := v.iss.SignIn(v.ctx(), who)
	if err != nil {
		return v.retry(err, v.signInForm)
	}
	return v.enter(session)
}

// refuseSSO says what to do, and leaves the details to the log.
func (v *visit) refuseSSO(sso SSO, err error) error {
	sso.Log.Warn("single sign-on failed", "error", err, requestid.Attr(v.ctx()))
	cause := " Mintmark's log has the cause, under request " + requestid.From(v.ctx()) + "."
	switch {
	case errors.Is(err, openid.ErrUnavailable):
		v.status = http.StatusBadGateway
		v.form.Notice = "The sign-in provider cannot be reached, or is not set up for Mintmark. Try again shortly, or sign in with a secret." + cause
	case errors.Is(err, openid.ErrState):
		v.status = http.StatusBadRequest
		v.form.Notice = "This sign-in is already over, took more than 10 minutes, or did not begin in this browser. Start again."
	case errors.Is(err, openid.ErrRejected):
		v.status = http.StatusUnauthorized
		v.form.Notice = "The provider's answer could not be trusted, so you are not signed in. Start again." + cause
	default:
		v.status = http.StatusForbidden
		v.form.Notice = "You are not signed in: " + err.Error() + ". Start again, or ask whoever runs the provider."
	}
	return v.signInForm()
}
