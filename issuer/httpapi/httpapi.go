// Package httpapi serves the issuer's native and OAuth routes. It is a part of
// the mintmark program.
package httpapi

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// Options configure the routes.
type Options struct {
	// Env is the only environment that /v1/verify accepts, or empty for either.
	Env string
	Log *slog.Logger
}

type server struct {
	iss *issuer.Issuer
	env string
	// prefix is the path of the issuer's public URL.
	prefix string
}

// New returns a router with the routes, to which other APIs may add theirs.
func New(iss *issuer.Issuer, o Options) *echo.Echo {
	e := echo.New()
	e.HTTPErrorHandler = adapter.Unclaimed
	e.Use(logRequests(o.Log), safeHeaders, adapter.Errors(adapter.WriteClaimed))

	s := &server{iss: iss, env: o.Env, prefix: adapter.Prefix(iss)}
	if s.prefix != "" {
		e.Pre(s.stripPrefix)
	}
	admin := func(method, path string, h adapter.Handler, need ...issuer.Permission) {
		e.Add(method, path, adapter.Admin(iss, h, need...))
	}
	admin(http.MethodPost, "/v1/tokens", s.mint, issuer.Transact)
	admin(http.MethodGet, "/v1/tokens", s.listTokens, issuer.View)
	admin(http.MethodPost, "/v1/tokens/lookup", s.lookup, issuer.View)
	admin(http.MethodGet, "/v1/tokens/:id", s.showToken, issuer.View)
	admin(http.MethodGet, "/v1/tokens/:id/usage", s.showUsage, issuer.View)
	admin(http.MethodPatch, "/v1/tokens/:id", s.change, issuer.Transact)
	admin(http.MethodDelete, "/v1/tokens/:id", s.revokeByID, issuer.Transact)
	admin(http.MethodPost, "/v1/tokens/:id/rotate", s.rotate, issuer.Transact)
	admin(http.MethodPost, "/v1/tokens/:id/derive", s.derive, issuer.Derive)
	admin(http.MethodPost, "/v1/revocations", s.revoke, issuer.Transact)
	admin(http.MethodPost, "/v1/stores/:id/suspend", s.suspendStore(true), issuer.Transact)
	admin(http.MethodPost, "/v1/stores/:id/resume", s.suspendStore(false), issuer.Transact)
	admin(http.MethodPost, "/v1/verify", s.verify, issuer.Verify)

	admin(http.MethodPost, "/v1/credentials", s.createCredential, issuer.Manage)
	admin(http.MethodGet, "/v1/credentials", s.listCredentials, issuer.View)
	admin(http.MethodGet, "/v1/credentials/:id", s.showCredential, issuer.View)
	admin(http.MethodPatch, "/v1/credentials/:id", s.changeCredential, issuer.Manage)
	admin(http.MethodPost, "/v1/credentials/:id/rotate", s.rotateCredential, issuer.Manage)
	admin(http.MethodDelete, "/v1/credentials/:id", s.deleteCredential, issuer.Manage)
	admin(http.MethodGet, "/v1/sign-ins", s.listSignIns, issuer.Manage)
	admin(http.MethodDelete, "/v1/sign-ins/:person", s.endSignIns, issuer.Manage)
	admin(http.MethodGet, "/v1/audit", s.audit, issuer.View)

	admin(http.MethodGet, "/v1/keys", s.listKeys, issuer.View)
	admin(http.MethodPost, "/v1/keys", s.importKey, issuer.Permissions()...)
	admin(http.MethodPost, "/v1/keys/rotate", s.rotateKey, issuer.Manage)
	admin(http.MethodDelete, "/v1/keys/:kid", s.revokeKey, issuer.Manage)

	admin(http.MethodGet, "/v1/feed", s.poll, issuer.Verify)
	admin(http.MethodDelete, "/v1/feed", s.signOff, issuer.Verify)
	admin(http.MethodPost, "/v1/usage", s.count, issuer.Verify)
	admin(http.MethodGet, "/v1/verifiers", s.listVerifiers, issuer.View)
	admin(http.MethodDelete, "/v1/verifiers/:id", s.forgetVerifier, issuer.Manage)

	admin(http.MethodGet, "/v1/backup", s.backup, issuer.Permissions()...)
	admin(http.MethodPost, "/v1/restore", s.restore, issuer.Permissions()...)

	public(e, "/.well-known/jwks.json", s.jwks)
	public(e, "/openapi.json", openAPI(s.prefix))
	s.mountOAuth(e)
	return e
}

// safeHeaders keeps tokens out of caches, and users' text from being taken for
// a page. A handler may replace them.
func safeHeaders(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		c.Response().Header().Set("Cache-Control", "no-store")
		c.Response().Header().Set("X-Content-Type-Options", "nosniff")
		return next(c)
	}
}

// logRequests logs a route's pattern and never its URL, where a client may have
// put a secret. Successes are in the audit log if they matter, so they are
// logged only for debugging.
func logRequests(log *slog.Logger) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			start := time.Now()
			err := next(c)
			r, status, level := c.Request(), c.Response().Status, slog.LevelDebug
			var cause slog.Attr
			switch {
			case status == http.StatusInternalServerError:
				level, cause = slog.LevelError, slog.Any("error", err)
			case status >= http.StatusBadRequest && r.Context().Err() == nil:
				level = slog.LevelInfo
			}
			log.LogAttrs(r.Context(), level, "request", slog.String("method", r.Method), slog.String("route", c.Path()),
				slog.Int("status", status), slog.Duration("took", time.Since(start)), slog.String("peer", r.RemoteAddr),
				requestid.Attr(r.Context()), cause)
			return err
		}
	}
}
