package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/labstack/echo/v4"
)

const (
	// checkPath is where every gate is asked.
	checkPath = "/v1/check/cart"
	// revokedKey is the usual design's set of revoked ids.
	revokedKey = "revoked"
)

// peerHandler returns a server to compare with.
func peerHandler(name string, args []string) (_ http.Handler, err error) {
	e := echo.New()
	ok := func(c echo.Context) error { return c.NoContent(http.StatusOK) }
	e.GET("/readyz", ok)
	switch name {
	case "empty":
		e.GET(checkPath, ok)
	case "usual":
		err = routeUsual(e, args[0], args[1])
	case "signer":
		err = routeSigner(e)
	case "longpoll":
		routeLongPoll(e)
	default:
		err = fmt.Errorf("there is no peer %q", name)
	}
	return e, err
}

// routeUsual is the usual design: golang-jwt, and one Redis pipeline a request
// for revocation and the rate limit.
func routeUsual(e *echo.Echo, redisAddr, publicPEM string) error {
	key, err := jwt.ParseECPublicKeyFromPEM([]byte(publicPEM))
	if err != nil {
		return err
	}
	parse, redis := golangParser("ES256", key), redisClient(redisAddr)
	e.GET(checkPath, func(c echo.Context) error {
		r := c.Request()
		claims, err := parse(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		if err != nil {
			return echo.ErrUnauthorized
		}
		peer, err := netip.ParseAddrPort(r.RemoteAddr)
		if err != nil || claims.allow(r.Header.Get("Origin"), peer.Addr()) != nil {
			return echo.ErrForbidden
		}
		pipe := redis.Pipeline()
		revoked := pipe.SIsMember(r.Context(), revokedKey, claims.ID)
		used := pipe.Incr(r.Context(), "used:"+claims.ID+":"+strconv.FormatInt(time.Now().Unix()/60, 10))
		switch _, err := pipe.Exec(r.Context()); {
		case err != nil:
			return echo.ErrServiceUnavailable
		case revoked.Val():
			return echo.ErrUnauthorized
		case used.Val() > claims.RateLimit:
			return echo.ErrTooManyRequests
		}
		h := c.Response().Header()
		h.Set("X-Token-Id", claims.ID)
		h.Set("X-Token-Store", claims.StoreID)
		h.Set("X-Token-Subject", claims.Subject)
		h.Set("X-Token-Env", claims.Env)
		h.Set("X-Token-Scopes", claims.Scope)
		return c.NoContent(http.StatusOK)
	})
	return nil
}

// routeSigner only signs: it reads no body, knows no caller and stores nothing.
func routeSigner(e *echo.Echo) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	g := grant{StoreID: "42", Env: "live", Scope: grantedScope, Origins: []string{shopOrigin}, IPs: []string{shopNetwork}, RateLimit: rateLimit}
	claims := func(subject string, ttl time.Duration) golangClaims {
		now := time.Now()
		return golangClaims{grant: g, RegisteredClaims: jwt.RegisteredClaims{
			Issuer: issuerName, Audience: jwt.ClaimStrings{audience}, Subject: subject, ID: strconv.FormatInt(now.UnixMicro(), 10),
			IssuedAt: jwt.NewNumericDate(now), ExpiresAt: jwt.NewNumericDate(now.Add(ttl)),
		}}
	}
	answer := func(c echo.Context, t *jwt.Token) error {
		raw, err := t.SignedString(key)
		if err != nil {
			return err
		}
		return c.String(http.StatusCreated, raw)
	}
	e.POST("/v1/tokens", func(c echo.Context) error {
		return answer(c, jwt.NewWithClaims(jwt.SigningMethodES256, new(claims(g.StoreID, lifetime))))
	})
	// This token has the header and the claims of a derived one.
	kid, parentExpires := strings.Repeat("k", 43), time.Now().Add(lifetime).Unix()
	e.POST("/v1/tokens/:id/derive", func(c echo.Context) error {
		t := jwt.NewWithClaims(jwt.SigningMethodES256, &struct {
			golangClaims
			Parent        string `json:"parent"`
			ParentExpires int64  `json:"parent_exp"`
		}{claims(shopper, 15*time.Minute), c.Param("id"), parentExpires})
		t.Header["kid"], t.Header["ver"] = kid, 2
		return answer(c, t)
	})
	return nil
}
