package gate

import (
	"errors"
	"net/http"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/internal/match/route"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/internal/request"
)

const (
	allowCredentials = "Access-Control-Allow-Credentials"
	allowOrigin      = "Access-Control-Allow-Origin"
)

func isPreflight(r *http.Request, method string) bool {
	return method == http.MethodOptions && r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

// answerPreflight lets any page ask. A preflight carries no token, so the
// verdict has to wait for the request itself.
func (p *Proxy) answerPreflight(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Vary", "Origin, Access-Control-Request-Method, Access-Control-Request-Headers")
	h.Set(allowOrigin, r.Header.Get("Origin"))
	h.Set("Access-Control-Allow-Methods", r.Header.Get("Access-Control-Request-Method"))
	if names := r.Header["Access-Control-Request-Headers"]; len(names) > 0 {
		h.Set("Access-Control-Allow-Headers", strings.Join(names, ", "))
	}
	if p.opts.CORSCredentials {
		h.Set(allowCredentials, "true")
	}
	h.Set("Access-Control-Max-Age", "7200")
	w.WriteHeader(http.StatusNoContent)
}

// allowAnyPage lets any page read a refusal, so that a storefront can tell why.
func allowAnyPage(h http.Header) {
	if h.Get(allowCredentials) == "" { // browsers refuse * with cookies
		h.Set(allowOrigin, "*")
	}
	request.Expose(h, "X-Token-Error, Retry-After, WWW-Authenticate")
}

// allowPage replaces the upstream's word on who may read its answer to r, a
// request that has passed with t, or with nil on a public route. The upstream
// still chooses which of its headers that reader sees.
func (p *Proxy) allowPage(h http.Header, r *http.Request, t *verifier.Token) {
	for name := range h {
		if strings.HasPrefix(name, "Access-Control-") && name != request.ExposeHeaders {
			delete(h, name)
		}
	}
	if t == nil {
		request.Vary(h, "Origin")
		h.Set(allowOrigin, "*")
		return
	}
	// A shared cache takes only Authorization for a sign that an answer is private.
	request.Vary(h, "Origin, "+request.TokenHeaders)
	if r.Header.Get("Origin") != "" {
		h.Set(allowOrigin, origin.FromHeader(r.Header))
	}
	if p.opts.CORSCredentials && listsPage(t.Claims().AllowedOrigins, r) {
		h.Set(allowCredentials, "true")
	}
}

// listsPage reports whether a token's origins name the page that sent r. A token
// with none suits every page, but would let any site read a visitor's answers.
func listsPage(origins []string, r *http.Request) bool {
	return len(origins) > 0 && r.Header.Get("Origin") != "" && origin.Allowed(origins, origin.FromHeader(r.Header))
}

// withholdsCookies reports whether r comes from a script of another origin that
// t does not list. The preflight could not know the token, and so has let it send cookies.
func (p *Proxy) withholdsCookies(r *http.Request, t *verifier.Token) bool {
	if !p.opts.CORSCredentials || r.Header.Get("Origin") == "" ||
		r.Header.Get("Sec-Fetch-Site") == "same-origin" || r.Header.Get("Sec-Fetch-Mode") == "navigate" {
		return false
	}
	scheme, host := p.proxies.Site(r)
	return origin.FromHeader(r.Header) != scheme+"://"+host && (t == nil || !listsPage(t.Claims().AllowedOrigins, r))
}

// allowRefusedPage lets a page that sends cookies read why its token was
// refused, if the token lists it.
func (p *Proxy) allowRefusedPage(h http.Header, r *http.Request, err error) {
	if !p.opts.CORSCredentials || errors.Is(err, verifier.ErrInvalidToken) || errors.Is(err, route.ErrAmbiguous) {
		return
	}
	for _, value := range request.Values(nil, r, "") {
		if claims := p.gate.verifier.Explain(value.Text, verifier.Request{}).Claims; claims != nil {
			if listsPage(claims.AllowedOrigins, r) {
				h.Set(allowOrigin, r.Header.Get("Origin"))
				h.Set(allowCredentials, "true")
			}
			return
		}
	}
}
