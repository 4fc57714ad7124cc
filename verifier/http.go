package verifier

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/verifier/internal/request"
)

// Require returns middleware that lets a request through only if its token
// passes with all the scopes. The next handler finds it with [FromContext].
// Answers for a limited token get the headers of [Request.ResponseHeader].
//
// A CORS preflight carries no token, so CORS middleware belongs outside it.
func (v *Verifier) Require(scopes ...string) func(http.Handler) http.Handler {
	scopes = slices.Clone(scopes)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			t, err := v.VerifyHTTP(r, Request{Scopes: scopes, ResponseHeader: w.Header()})
			if err != nil {
				WriteError(w, err)
				return
			}
			request.Vary(w.Header(), request.TokenHeaders)
			next.ServeHTTP(w, r.WithContext(NewContext(r.Context(), t)))
		})
	}
}

// VerifyHTTP is [Verifier.Verify] with the token, and req's Origin and IP,
// taken from r. It never reads the body.
//
// The token is the first of this issuer's in X-Custom-Token, X-API-Key,
// Authorization and [Options.QueryParam]. Any other of its tokens there must be
// alive too. An answer that a shared cache may keep must vary on those headers.
func (v *Verifier) VerifyHTTP(r *http.Request, req Request) (*Token, error) {
	req.Origin, req.IP = origin.FromHeader(r.Header), v.proxies.Client(r)
	if request.IsSameOrigin(r.Header) {
		scheme, host := v.proxies.Site(r)
		req.Origin = scheme + "://" + host
	}
	raw, objection := v.presented(r)
	if v.opts.Basic != nil && objection == nil && slices.Contains(v.opts.Audiences, "admin") {
		if id, secret, ok := r.BasicAuth(); ok && !v.isOurs(raw) {
			return v.verifyBasic(r.Context(), id, secret, &req)
		}
	}
	return v.verify(raw, &req, objection)
}

// verifyBasic judges a credential as it would an admin token with all of its permissions.
func (v *Verifier) verifyBasic(ctx context.Context, id, secret string, req *Request) (*Token, error) {
	claims, err := v.opts.Basic(ctx, id, secret)
	t := &Token{claims: claims}
	if err == nil {
		err = v.judgeRequest(t, req)
	} else if errors.Is(err, ErrInvalidToken) {
		err = ErrInvalidToken.saying("the credential is unknown or no longer valid")
	}
	if v.opts.Observe != nil {
		v.opts.Observe(codeOf(err), false)
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

type contextKey struct{}

// NewContext returns a context that carries a token.
func NewContext(ctx context.Context, t *Token) context.Context {
	return context.WithValue(ctx, contextKey{}, t)
}

// FromContext returns the token that middleware accepted, or nil.
func FromContext(ctx context.Context) *Token {
	t, _ := ctx.Value(contextKey{}).(*Token)
	return t
}

// WriteError answers a request with an error from a check, as the gate does.
func WriteError(w http.ResponseWriter, err error) {
	r, ok := errors.AsType[*Refusal](err)
	if !ok {
		r = refusal(http.StatusServiceUnavailable, codeOf(err), ErrStale.Error())
	}
	h := w.Header()
	h.Set("Content-Type", "application/json")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Token-Error", r.code)
	switch {
	case r.Is(ErrMissingToken):
		h.Set("WWW-Authenticate", `Bearer realm="mintmark"`)
	case r.status == http.StatusUnauthorized:
		h.Set("WWW-Authenticate", `Bearer realm="mintmark", error="invalid_token"`)
	case r.scopes != nil:
		h.Set("WWW-Authenticate", `Bearer realm="mintmark", error="insufficient_scope", scope=`+strconv.QuoteToASCII(r.scopes.all))
	case r.retryAfter > 0:
		h.Set("Retry-After", wholeSeconds(r.retryAfter))
	}
	w.WriteHeader(r.status)

	var body struct {
		Error struct {
			Code    string `json:"code"`
			Message string `json:"message"`
			Details struct {
				*scopeDetails
			} `json:"details"`
		} `json:"error"`
	}
	body.Error.Code, body.Error.Message, body.Error.Details.scopeDetails = r.code, r.message, r.scopes
	// A failure here is the client going away.
	_ = json.MarshalWrite(w, &body)
}
