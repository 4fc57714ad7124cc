// Package echoauth is Echo middleware that checks Mintmark tokens. It is apart
// from package verifier so that only its users link Echo.
package echoauth

import (
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/verifier"
)

// Require lets a request through only if its token passes with all the scopes,
// and answers the others as the gate does.
//
// The client's address follows [verifier.Options.TrustedProxies], not Echo's
// IPExtractor. CORS middleware belongs before it.
func Require(v *verifier.Verifier, scopes ...string) echo.MiddlewareFunc {
	return echo.WrapMiddleware(v.Require(scopes...))
}

// Token returns the token that [Require] accepted, or nil.
func Token(c echo.Context) *verifier.Token { return verifier.FromContext(c.Request().Context()) }
