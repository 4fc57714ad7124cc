package issuer

import (
	"context"
	"crypto/elliptic"
	"encoding/base64"
	"errors"
	"math/big"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/input/pasted"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// jwtShape matches a JWT of ours, without its prefix. Our encoded headers hold no underscore.
var jwtShape = regexp.MustCompile(`eyJ[A-Za-z0-9-]+\.(eyJ[\w-]+)\.[\w-]+`)

// Lookup returns the record of a token, given its text with whatever a log has around it.
// For a derived token it returns the parent's. The token may have ended, and its key be gone.
func (i *Issuer) Lookup(ctx context.Context, c Caller, raw string) (Token, error) {
	if err := c.Need(View); err != nil {
		return Token{}, err
	}
	words := pasted.Words(raw)
	t, err := i.lookup(ctx, c, strings.Join(words, " "))
	if err != nil && len(words) > 1 { // a terminal may have broken it into lines
		if whole, err := i.lookup(ctx, c, strings.Join(words, "")); err == nil {
			return whole, nil
		}
	}
	return t, err
}

func (i *Issuer) lookup(ctx context.Context, c Caller, text string) (Token, error) {
	jwt, claims, err := readPasted(text)
	if err != nil {
		return Token{}, err
	}
	if claims.Credential != "" {
		return Token{}, badField("token", "is an admin token or a console session, which has no record; the audit log has it, with its jti as the target")
	}
	if _, err := i.sync(ctx); err != nil {
		return Token{}, err
	}
	e := i.verifier.Explain(jwt, verifier.Request{})
	if errors.Is(e.Err(), verifier.ErrStale) {
		return Token{}, ErrUnavailable
	}

	// Only a signature shows whose a derived token is, and only its hash that a token is the record's.
	derived, id := e.Claims != nil && e.Claims.Parent != "", claims.ID
	if derived {
		id = e.Claims.Parent
	}
	t, err := i.find(ctx, c, id)
	switch {
	case err == nil && derived && t.Store == e.Claims.StoreID:
		t.DerivedID = e.Claims.ID
	case err == nil && isTextOf(&t.Record, jwt):
	case err != nil && !errors.Is(err, errNoToken):
		return Token{}, err
	case err != nil && e.Claims != nil && c.seesEveryToken():
		return Token{}, fail(ErrNotFound, "%v: its signature is good, but its record has been cleared away after its expiry, or lost", errNoToken)
	default:
		return Token{}, fail(ErrNotFound, "%v: no record has this very text; check that it is whole", errNoToken)
	}
	err = i.complete(ctx, &t)
	return t, err
}

// unproven is what a token says of itself.
type unproven struct {
	ID         string `json:"jti"`
	Credential string `json:"credential"`
}

// readPasted finds the one token in a text.
func readPasted(text string) (jwt string, claims unproven, _ error) {
	found := unique(jwtShape.FindAllString(text, maxListLength))
	if len(found) > 1 {
		return "", claims, badField("token", "holds %d tokens; give one at a time", len(found))
	}
	if len(found) == 1 {
		payload, err := base64.RawURLEncoding.DecodeString(jwtShape.FindStringSubmatch(found[0])[1])
		if err == nil && json.Unmarshal(payload, &claims) == nil {
			return found[0], claims, nil
		}
	}
	return "", claims, badField("token", "holds no whole token, which has three parts with dots between them")
}

// isTextOf reports whether r is the record of jwt, in either spelling of an ECDSA signature.
func isTextOf(r *store.Record, jwt string) bool {
	if r.Hash == hash(r.Prefix+jwt) {
		return true
	}
	curve := map[keys.Alg]elliptic.Curve{keys.ES256: elliptic.P256(), keys.ES384: elliptic.P384(), keys.ES512: elliptic.P521()}[keys.Alg(r.Alg)]
	cut := strings.LastIndexByte(jwt, '.') + 1
	signature, err := base64.RawURLEncoding.Strict().DecodeString(jwt[cut:])
	if err != nil || curve == nil || len(signature) != (curve.Params().BitSize+7)/8*2 {
		return false
	}
	half := signature[len(signature)/2:]
	s := new(big.Int).SetBytes(half)
	if s.Sub(curve.Params().N, s).Sign() <= 0 {
		return false
	}
	s.FillBytes(half)
	return r.Hash == hash(r.Prefix+jwt[:cut]+base64.RawURLEncoding.EncodeToString(signature))
}
