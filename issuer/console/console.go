// Package console serves the issuer's web pages. It is a part of the mintmark
// program, and like the other adapters it translates and decides nothing.
package console

import (
	"context"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// mountPoint is where the router has the console. Browsers know it as [console.root].
const mountPoint = "/console"

const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

type console struct {
	iss *issuer.Issuer
	env string
	// root is the console's public path, which starts with that of the issuer's URL.
	root string
	// https says that the issuer's public URL is encrypted.
	https     bool
	crossSite *http.CrossOriginProtection
	pages     map[string]*template.Template
	sso       func() SSO
}

// A visit is one request, from somebody who is signed in if its route says so.
type visit struct {
	*console
	c      echo.Context
	caller issuer.Caller
	form   *form
	// section is the path of the navigation's current entry.
	section string
	status  int
}

func (v *visit) ctx() context.Context { return v.c.Request().Context() }

func (v *visit) redirect(path string) error { return v.c.Redirect(http.StatusSeeOther, v.root+path) }

// public turns a path in the router into the one that browsers know.
func (s *console) public(path string) string { return s.root + strings.TrimPrefix(path, mountPoint) }

// Mount adds the console to a router, at /console/. The inspector accepts
// tokens of env alone, as the gate does, or of either if it is empty.
func Mount(e *echo.Echo, iss *issuer.Issuer, env string) {
	MountSSO(e, iss, env, func() SSO { return SSO{} })
}

// MountSSO is [Mount] with single sign-on. Each request asks sso for the settings in force.
func MountSSO(e *echo.Echo, iss *issuer.Issuer, env string, sso func() SSO) {
	root := adapter.Prefix(iss) + mountPoint
	s := &console{iss: iss, env: env, root: root, crossSite: http.NewCrossOriginProtection(), pages: parsePages(root, iss.Now), sso: sso}
	if public, err := url.Parse(iss.Name()); err == nil {
		s.https = public.Scheme == "https"
		// For proxies that replace Host. A name that is no URL adds nothing.
		_ = s.crossSite.AddTrustedOrigin(public.Scheme + "://" + public.Host)
	}

	reads := []string{http.MethodGet, http.MethodHead}
	g := e.Group(mountPoint, adapter.Errors(s.writeProblem), s.protect)
	enter := func(c echo.Context) error { return c.Redirect(http.StatusFound, root+"/") }
	e.Match(reads, "/", enter)
	g.Match(reads, "", enter)
	g.Match(reads, "/assets/:name", serveAsset)
	g.Match(reads, "/sign-in", s.open((*visit).welcome))
	g.POST("/sign-in", s.open((*visit).signIn))
	g.POST("/sign-out", s.open((*visit).signOut))
	g.GET(ssoStart, s.open((*visit).beginSSO))
	g.GET(ssoCallback, s.open((*visit).finishSSO))

	for _, r := range routes() {
		if r.get != nil {
			g.Match(reads, r.path, s.signedIn(r, r.get))
		}
		if r.post != nil {
			g.POST(r.path, s.signedIn(r, r.post))
		}
	}
}

// protect sets the headers of every answer, and refuses other sites' forms.
func (s *console) protect(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		h := c.Response().Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Cache-Control", "no-store")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("X-Frame-Options", "DENY")
		// Not no-referrer, under which our own forms would send "Origin: null".
		h.Set("Referrer-Policy", "same-origin")
		if s.crossSite.Check(c.Request()) != nil {
			return forbidden("this form was sent from another website, so nothing was done")
		}
		return next(c)
	}
}

func forbidden(message string) error {
	return &adapter.Problem{Status: http.StatusForbidden, Code: "forbidden", Message: message}
}

// open serves anybody.
func (s *console) open(h handler) echo.HandlerFunc {
	return func(c echo.Context) error {
		f, err := readForm(c.Request())
		if err != nil {
			return err
		}
		return h(&visit{console: s, c: c, form: f, status: http.StatusOK})
	}
}
