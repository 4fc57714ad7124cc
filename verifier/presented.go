package verifier

import (
	"errors"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/verifier/internal/request"
)

// presented returns the token that decides a request. The objection is to
// another of ours in it, which the API could read in its place.
func (v *Verifier) presented(r *http.Request) (raw string, objection error) {
	values := request.Values(make([]request.Value, 0, 4), r, v.opts.QueryParam)
	if len(values) == 1 && !values[0].Unlabelled {
		return values[0].Text, nil
	}
	if raw = r.Header.Get("X-Custom-Token"); raw == "" { // which, unlike the others, holds no other product's key
		raw = v.choose(values)
	}
	for _, value := range values {
		// Proxies join repeated lines with commas, and any scheme or parameter may hold a token.
		for word := range strings.FieldsFuncSeq(value.Text, isSeparator) {
			if word == raw || !v.isOurs(word) {
				continue
			}
			if _, err := v.Introspect(word); err != nil {
				if other, ok := errors.AsType[*Refusal](err); ok {
					err = other.saying("the request carries a second token: " + other.message)
				}
				return raw, err
			}
		}
	}
	return raw, nil
}

// choose returns the first value that is a token of ours or else, to be
// refused, the first that was offered as a token.
func (v *Verifier) choose(values []request.Value) (offered string) {
	for _, value := range values {
		if !strings.ContainsFunc(value.Text, isSeparator) && v.isOurs(value.Text) {
			return value.Text
		}
		if offered == "" && !value.Unlabelled {
			offered = value.Text
		}
	}
	return offered
}

func isSeparator(c rune) bool { return strings.ContainsRune(" \t,;=\"'", c) }

// isOurs tells our tokens from other products' keys. It goes by what a token
// claims, so that a forged one is refused rather than passed over.
func (v *Verifier) isOurs(raw string) bool {
	_, rest, _ := strings.Cut(raw, ".")
	encoded, _, isJWT := strings.Cut(rest, ".")
	if !isJWT {
		return false
	}
	s := v.follower.State()
	if v.cache.get(raw) != nil || v.follower.Stale(s, v.opts.Now()) { // then it cannot tell, and answers 503
		return true
	}
	var claims struct {
		Issuer     string `json:"iss"`
		StoreID    string `json:"store_id"`
		Credential string `json:"credential"`
	}
	payload, ok := decode(nil, encoded)
	return ok && json.Unmarshal(payload, &claims) == nil && s.Trust.Knows(claims.Issuer) && claims.StoreID+claims.Credential != ""
}
