// Package gate judges HTTP requests by their token and a table of routes: for a
// proxy that asks, or as the proxy itself. It is a part of the mintmark program.
package gate

import (
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/route"
	"github.com/mintmark-auth/mintmark/verifier"
)

// checkPath is where a proxy asks.
const checkPath = "/v1/check"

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

// ForwardAuth answers /v1/check with any method, and leaves the rest to next.
// It stands before any router, which would clean the path that it must judge.
func (g *Gate) ForwardAuth(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rest, ok := strings.CutPrefix(r.RequestURI, checkPath)
		switch {
		case !ok || rest != "" && rest[0] != '/' && rest[0] != '?':
			next.ServeHTTP(w, r)
		case strings.HasPrefix(rest, "/"):
			g.check(w, r, r.Method, rest)
		default:
			g.checkForwarded(w, r)
		}
	})
}

func (g *Gate) checkForwarded(w http.ResponseWriter, r *http.Request) {
	method, uri := r.Header.Get("X-Forwarded-Method"), r.Header.Get("X-Forwarded-Uri")
	if method == "" {
		method = r.Method
	}
	if _, query, ok := strings.Cut(uri, "?"); ok {
		// The token may be in the original request's query.
		r = r.WithContext(r.Context())
		r.URL = new(*r.URL)
		r.URL.RawQuery = query
	}
	g.check(w, r, method, uri)
}

func (g *Gate) check(w http.ResponseWriter, r *http.Request, method, uri string) {
	var t *verifier.Token
	if !isPreflight(r, method) {
		var ok bool
		if t, ok = g.judge(w, r, method, uri); !ok {
			return
		}
	}
	setIdentity(w.Header(), t)
	w.WriteHeader(http.StatusOK)
}

func isPreflight(r *http.Request, method string) bool {
	return method == http.MethodOptions && r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

// judge returns a request's token, which is nil on a public route, or answers
// the request with a refusal.
func (g *Gate) judge(w http.ResponseWriter, r *http.Request, method, uri string) (t *verifier.Token, ok bool) {
	match := route.Match{Found: g.routes.Empty()}
	var err error
	if !match.Found && uri != "" {
		if match, err = g.routes.Match(method, uri); err != nil {
			allowReading(w.Header())
			refuse(w, http.StatusBadRequest, "ambiguous_path", err.Error())
			return nil, false
		}
	}
	if match.Public {
		return nil, true
	}
	req := verifier.Request{Scopes: match.Scopes, Store: match.Store, NoRoute: !match.Found, Env: g.env}
	if t, err = g.verifier.VerifyHTTP(r, req); err != nil {
		allowReading(w.Header())
		verifier.WriteError(w, err)
		return nil, false
	}
	return t, true
}

// allowReading lets any page read a refusal, so that a storefront can tell why.
func allowReading(h http.Header) {
	h.Set("Access-Control-Allow-Origin", "*")
	h.Set("Access-Control-Expose-Headers", "X-Token-Error, Retry-After, WWW-Authenticate")
}

// refuse answers with an error of the gate's own.
func refuse(w http.ResponseWriter, status int, code, message string) {
	type problem struct {
		Code    string   `json:"code"`
		Message string   `json:"message"`
		Details struct{} `json:"details"`
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Token-Error", code)
	w.WriteHeader(status)
	// A failure here is the client going away.
	_ = json.MarshalWrite(w, struct {
		Error problem `json:"error"`
	}{problem{Code: code, Message: message}})
}
