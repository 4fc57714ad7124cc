package gate

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/match/route"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/internal/request"
)

// checkPath is where a proxy asks.
const checkPath = "/v1/check"

// ForwardAuth answers /v1/check with any method, and leaves the rest to next.
// It stands before any router, which would clean the path that it must judge.
func (g *Gate) ForwardAuth(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rest, ok := strings.CutPrefix(target(r), checkPath)
		if !ok || rest != "" && rest[0] != '/' && rest[0] != '?' {
			next.ServeHTTP(w, r)
			return
		}
		if r.ContentLength != 0 && r.ProtoMajor == 1 {
			// A proxy may announce a body and not send it. To keep the connection,
			// net/http would wait for that body before it answered.
			w.Header().Set("Connection", "close")
		}
		g.check(w, r, rest)
	})
}

// NotFound answers a request to an edge that only serves [Gate.ForwardAuth].
func NotFound(w http.ResponseWriter, _ *http.Request) {
	refuse(w, http.StatusNotFound, "not_found",
		"this edge answers "+checkPath+", /healthz and /readyz; set gate.upstream to make it a reverse proxy")
}

func (g *Gate) check(w http.ResponseWriter, r *http.Request, rest string) {
	routes := g.routes.Load()
	q, err := readQuestion(r, rest)
	if err == nil && !routes.Empty() { // or else nothing depends on the path
		err = q.conflict
	}
	if err != nil {
		refuseAmbiguous(w, err.Error())
		return
	}
	var t *verifier.Token
	if !q.isPreflight(r, routes) {
		if t, err = g.judge(w.Header(), q.asked(r), routes, q.method, q.path); err != nil {
			writeRefusal(w, err)
			return
		}
	}
	setIdentity(w.Header(), t)
	w.WriteHeader(http.StatusOK)
}

// isPreflight reports whether q may reach the API with no token: it is a
// preflight as a browser sends one, for a path that some rule covers.
func (q *question) isPreflight(r *http.Request, routes *route.Table) bool {
	// No proxy asks with OPTIONS of its own accord.
	if q.conflict != nil || !isPreflight(r, cmp.Or(q.method, r.Method)) || hasBody(r) {
		return false
	}
	if routes.Empty() {
		// Then a proxy works without naming a method, and may leave this header to the client.
		return !q.original
	}
	return routes.Covers(q.path)
}

// hasBody looks for any sign of a body, since proxies keep the body itself.
func hasBody(r *http.Request) bool {
	return r.ContentLength != 0 || r.Header.Get("Content-Type") != "" ||
		slices.ContainsFunc(r.Header["X-Forwarded-Content-Length"], func(length string) bool { return length != "" && length != "0" })
}

// asked returns r with the query and origin of the request that it asks about.
func (q *question) asked(r *http.Request) *http.Request {
	if q.query != "" && q.query != r.URL.RawQuery {
		r = r.WithContext(r.Context())
		r.URL = new(*r.URL)
		r.URL.RawQuery = q.query
	}
	if request.IsSameOrigin(r.Header) {
		scheme, host := address.Site(r, true) // as the method and path are believed
		r = r.Clone(r.Context())
		r.Header.Set("Origin", cmp.Or(q.origin, scheme+"://"+host))
	}
	return r
}
