// Package gate judges HTTP requests by their token and a table of routes: for a
// proxy that asks, or as the proxy itself. It is a part of the mintmark program.
package gate

import (
	"errors"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/match/route"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A Gate applies routes and a verifier to requests.
type Gate struct {
	verifier *verifier.Verifier
	routes   atomic.Pointer[route.Table] // each request loads it once
	env      string
}

// New returns a gate. If env is not empty, tokens of the other one are refused.
func New(v *verifier.Verifier, routes *route.Table, env string) *Gate {
	g := &Gate{verifier: v, env: env}
	g.SetRoutes(routes)
	return g
}

// SetRoutes replaces the routes, for the requests that arrive from now on.
func (g *Gate) SetRoutes(routes *route.Table) { g.routes.Store(routes) }

var errUnnamed = errors.New("no route matches without the method and the path; the proxy must send " +
	"both X-Forwarded-Method and X-Forwarded-Uri, or X-Original-Method with X-Original-URL or X-Original-URI")

// judge returns a request's token, which is nil on a public route, or an error
// for [writeRefusal]. An empty method or uri is one that is not known. What is
// left of the token's limit goes into answer.
func (g *Gate) judge(answer http.Header, r *http.Request, routes *route.Table, method, uri string) (t *verifier.Token, err error) {
	// With no routes nothing depends on the path, so none is ambiguous.
	match := route.Match{Found: routes.Empty()}
	if !match.Found && uri != "" {
		match, err = routes.Match(method, uri)
	}
	if err != nil || match.Public {
		return nil, err
	}
	t, err = g.verifier.VerifyHTTP(r, verifier.Request{
		Scopes: match.Scopes, Store: match.Store, NoRoute: !match.Found, Env: g.env, ResponseHeader: answer,
	})
	if (method == "" || uri == "") && errors.Is(err, verifier.ErrNoRoute) {
		return nil, errUnnamed
	}
	return t, err
}

func writeRefusal(w http.ResponseWriter, err error) {
	switch {
	case errors.Is(err, route.ErrAmbiguous):
		refuseAmbiguous(w, err.Error())
	case errors.Is(err, errUnnamed):
		refuse(w, http.StatusForbidden, verifier.ErrNoRoute.Code(), err.Error())
	default:
		allowAnyPage(w.Header())
		verifier.WriteError(w, err)
	}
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
