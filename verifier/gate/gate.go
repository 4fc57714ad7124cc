// Package gate judges HTTP requests by their token and a table of routes: for a
// proxy that asks, or as the proxy itself. It is a part of the mintmark program.
package gate

import (
	"errors"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/match/route"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A Gate applies routes and a verifier to requests.
type Gate struct {
	verifier *verifier.Verifier
	routes   *route.Table
	env      string
}

// New returns a gate. If env is not empty, tokens of the other one are refused.
func New(v *verifier.Verifier, routes *route.Table, env string) *Gate {
	return &Gate{verifier: v, routes: routes, env: env}
}

// judge returns a request's token, which is nil on a public route, or answers
// the request with a refusal. An empty method or uri is one that is not known.
func (g *Gate) judge(w http.ResponseWriter, r *http.Request, method, uri string) (t *verifier.Token, ok bool) {
	// With no routes nothing depends on the path, so none is ambiguous.
	match := route.Match{Found: g.routes.Empty()}
	var err error
	if !match.Found && uri != "" {
		if match, err = g.routes.Match(method, uri); err != nil {
			refuseAmbiguous(w, err.Error())
			return nil, false
		}
	}
	if match.Public {
		return nil, true
	}
	req := verifier.Request{Scopes: match.Scopes, Store: match.Store, NoRoute: !match.Found, Env: g.env}
	switch t, err = g.verifier.VerifyHTTP(r, req); {
	case err == nil:
		return t, true
	case errors.Is(err, verifier.ErrNoRoute) && (method == "" || uri == ""):
		refuse(w, http.StatusForbidden, verifier.ErrNoRoute.Code(), "no route matches without X-Forwarded-Method and X-Forwarded-Uri; the proxy must send both")
	default:
		allowAnyPage(w.Header())
		verifier.WriteError(w, err)
	}
	return nil, false
}

// target returns a request's path and query as they were sent, without the
// scheme and host of the absolute form.
func target(r *http.Request) string {
	if r.URL.Scheme == "" || r.URL.Host == "" {
		return r.RequestURI
	}
	_, rest, _ := strings.Cut(r.RequestURI, "://")
	end := strings.IndexAny(rest, "/?")
	switch {
	case end < 0:
		return "/"
	case rest[end] == '?':
		return "/" + rest[end:]
	}
	return rest[end:]
}

func refuseAmbiguous(w http.ResponseWriter, why string) {
	refuse(w, http.StatusBadRequest, "ambiguous_path", why)
}

// refuse answers with an error of the gate's own.
func refuse(w http.ResponseWriter, status int, code, message string) {
	var body api.Error
	body.Error.Code, body.Error.Message = code, message
	h := w.Header()
	allowAnyPage(h)
	h.Set("Content-Type", "application/json")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Token-Error", code)
	w.WriteHeader(status)
	// A failure here is the client going away.
	_ = json.MarshalWrite(w, &body)
}
