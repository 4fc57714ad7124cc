package gate

import (
	"net/http"
	"strings"

	"github.com/mintmark-auth/mintmark/verifier"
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
		if strings.HasPrefix(rest, "/") {
			g.check(w, r, r.Method, rest)
		} else {
			g.checkForwarded(w, r)
		}
	})
}

// NotFound answers a request to an edge that only serves [Gate.ForwardAuth].
func NotFound(w http.ResponseWriter, _ *http.Request) {
	refuse(w, http.StatusNotFound, "not_found",
		"this edge answers "+checkPath+", /healthz and /readyz; set gate.upstream to make it a reverse proxy")
}

// checkForwarded judges the request that X-Forwarded-Method and -Uri describe.
// A missing method stays unknown: nginx and Caddy ask with GET whatever the
// client sent, so this request's own would let a write pass as a read.
func (g *Gate) checkForwarded(w http.ResponseWriter, r *http.Request) {
	method, oneMethod := only(r.Header["X-Forwarded-Method"])
	uri, oneURI := only(r.Header["X-Forwarded-Uri"])
	if !oneMethod || !oneURI || strings.ContainsAny(method, ", \t") {
		refuseAmbiguous(w, "X-Forwarded-Method or X-Forwarded-Uri has more than one value; the proxy must replace the client's")
		return
	}
	if _, query, ok := strings.Cut(uri, "?"); ok && query != r.URL.RawQuery {
		// The token may be in the original request's query.
		r = r.WithContext(r.Context())
		r.URL = new(*r.URL)
		r.URL.RawQuery = query
	}
	if method == "" && r.Method == http.MethodOptions {
		method = r.Method // no proxy asks with this of its own accord
	}
	g.check(w, r, method, uri)
}

// only returns the value of a header, unless its lines disagree.
func only(lines []string) (value string, ok bool) {
	for _, value = range lines {
		if value != lines[0] {
			return "", false
		}
	}
	return value, true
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
