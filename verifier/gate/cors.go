package gate

import (
	"net/http"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/verifier"
)

// Access-Control-Allow-Credentials is never sent. Whoever holds a token for
// their own origin could otherwise read answers to a visitor's cookies.
const (
	allowOrigin   = "Access-Control-Allow-Origin"
	exposeHeaders = "Access-Control-Expose-Headers"
)

func isPreflight(r *http.Request, method string) bool {
	return method == http.MethodOptions && r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

// answerPreflight lets any page ask. A preflight carries no token, so the
// verdict has to wait for the request itself.
func answerPreflight(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Vary", "Origin, Access-Control-Request-Method, Access-Control-Request-Headers")
	h.Set(allowOrigin, r.Header.Get("Origin"))
	h.Set("Access-Control-Allow-Methods", r.Header.Get("Access-Control-Request-Method"))
	if names := r.Header["Access-Control-Request-Headers"]; len(names) > 0 {
		h.Set("Access-Control-Allow-Headers", strings.Join(names, ", "))
	}
	h.Set("Access-Control-Max-Age", "7200")
	w.WriteHeader(http.StatusNoContent)
}

// allowAnyPage lets any page read a refusal, so that a storefront can tell why.
func allowAnyPage(h http.Header) {
	h.Set(allowOrigin, "*")
	h.Set(exposeHeaders, "X-Token-Error, Retry-After, WWW-Authenticate")
}

// allowPage replaces the upstream's word on who may read its answer to r, a
// request that has passed with t, or with nil on a public route. The upstream
// still chooses which of its headers that reader sees.
func allowPage(h http.Header, r *http.Request, t *verifier.Token) {
	for name := range h {
		if strings.HasPrefix(name, "Access-Control-") && name != exposeHeaders {
			delete(h, name)
		}
	}
	h.Add("Vary", "Origin")
	switch {
	case t == nil:
		h.Set(allowOrigin, "*")
	case r.Header.Get("Origin") != "":
		h.Set(allowOrigin, origin.FromHeader(r.Header))
	}
}
