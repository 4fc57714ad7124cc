package main

import (
	"context"
	"crypto"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	josejwt "github.com/go-jose/go-jose/v4/jwt"
	"github.com/golang-jwt/jwt/v5"
	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jws"
)

var errRefused = errors.New("the token does not allow the request")

// A library checks a token for the benchmark's request.
type library struct {
	name  string
	check func(raw string) error
}

// grant holds the claims that no library judges, so its user must.
type grant struct {
	StoreID   string   `json:"store_id"`
	Env       string   `json:"env"`
	Scope     string   `json:"scope"`
	Origins   []string `json:"allowed_origins"`
	IPs       []string `json:"allowed_ips"`
	RateLimit int64    `json:"rate_limit_per_minute"`
}

func (g *grant) allow(origin string, ip netip.Addr) error {
	holdsIP := func(network string) bool {
		prefix, err := netip.ParsePrefix(network)
		return err == nil && prefix.Contains(ip)
	}
	if len(g.Origins) > 0 && !slices.Contains(g.Origins, origin) || len(g.IPs) > 0 && !slices.ContainsFunc(g.IPs, holdsIP) {
		return errRefused
	}
	for scope := range strings.FieldsSeq(g.Scope) {
		if scope == neededScope {
			return nil
		}
	}
	return errRefused
}

func loopback() netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, 1}) }

type golangClaims struct {
	jwt.RegisteredClaims
	grant
}

// golangParser returns golang-jwt's check of a token's signature and standard claims.
func golangParser(alg string, key crypto.PublicKey) func(raw string) (*golangClaims, error) {
	parser := jwt.NewParser(jwt.WithValidMethods([]string{alg}), jwt.WithIssuer(issuerName), jwt.WithAudience(audience), jwt.WithExpirationRequired())
	var keyFunc jwt.Keyfunc = func(*jwt.Token) (any, error) { return key, nil }
	return func(raw string) (*golangClaims, error) {
		var c golangClaims
		_, err := parser.ParseWithClaims(raw, &c, keyFunc)
		return &c, err
	}
}

func golangJWT(alg string, key crypto.PublicKey) library {
	parse := golangParser(alg, key)
	return library{"golang-jwt", func(raw string) error {
		c, err := parse(raw)
		if err != nil {
			return err
		}
		return c.allow(shopOrigin, loopback())
	}}
}

// jwx takes that library's fast path, which leaves the claims to its user.
func jwx(alg jwa.SignatureAlgorithm, key crypto.PublicKey) library {
	return library{"jwx", func(raw string) error {
		payload, err := jws.VerifyCompactFast(key, []byte(raw), alg)
		if err != nil {
			return err
		}
		var c struct {
			Issuer    string   `json:"iss"`
			Audience  []string `json:"aud"`
			Subject   string   `json:"sub"`
			ID        string   `json:"jti"`
			NotBefore int64    `json:"nbf"`
			Expires   int64    `json:"exp"`
			grant
		}
		if err := json.Unmarshal(payload, &c); err != nil {
			return err
		}
		if now := time.Now().Unix(); now < c.NotBefore || now >= c.Expires || c.Issuer != issuerName || !slices.Contains(c.Audience, audience) {
			return errRefused
		}
		return c.allow(shopOrigin, loopback())
	}}
}

func goJOSE(alg jose.SignatureAlgorithm, key crypto.PublicKey) library {
	algs := []jose.SignatureAlgorithm{alg}
	expected := josejwt.Expected{Issuer: issuerName, AnyAudience: josejwt.Audience{audience}}
	return library{"go-jose", func(raw string) error {
		token, err := josejwt.ParseSigned(raw, algs)
		if err != nil {
			return err
		}
		var c struct {
			josejwt.Claims
			grant
		}
		if err := token.Claims(key, &c); err != nil {
			return err
		}
		if err := c.Validate(expected); err != nil {
			return err
		}
		return c.allow(shopOrigin, loopback())
	}}
}

// goOIDC checks ES256 tokens. The library has no HS256.
func goOIDC(ctx context.Context, key crypto.PublicKey) library {
	v := oidc.NewVerifier(issuerName, &oidc.StaticKeySet{PublicKeys: []crypto.PublicKey{key}},
		&oidc.Config{ClientID: audience, SupportedSigningAlgs: []string{oidc.ES256}})
	return library{"go-oidc", func(raw string) error {
		token, err := v.Verify(ctx, raw)
		if err != nil {
			return err
		}
		var g grant
		if err := token.Claims(&g); err != nil {
			return err
		}
		return g.allow(shopOrigin, loopback())
	}}
}

// libraries returns the peers for each algorithm.
func (t *tokens) libraries(ctx context.Context) (es256, hs256 []library) {
	public, secret := &t.private.PublicKey, []byte(t.hsSecret)
	return []library{golangJWT("ES256", public), jwx(jwa.ES256(), public), goJOSE(jose.ES256, public), goOIDC(ctx, public)},
		[]library{golangJWT("HS256", secret), jwx(jwa.HS256(), secret), goJOSE(jose.HS256, secret)}
}
