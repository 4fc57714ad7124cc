package issuer

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

// signingKey returns the shared secret for an HS algorithm, and for any other the
// ring's signing key.
func (i *Issuer) signingKey(ctx context.Context, alg keys.Alg) (*keys.Key, error) {
	shared := i.hsKey(alg)
	if alg.Symmetric() && shared == nil {
		return nil, fail(ErrConflict, "the token is signed with %s, and there is no hs_secret for that", alg)
	}
	if err := i.fleet.Ready(ctx); err != nil {
		return nil, i.outage(ctx, err)
	}
	if alg.Symmetric() {
		return shared, nil
	}
	key, err := i.replica.SigningKey(ctx)
	return key, i.outage(ctx, err)
}

// longestID holds the place of an id, which is below 2^53.
const longestID = "9007199254740991"

// sign gives claims their issuer and a serial, and signs them.
func (i *Issuer) sign(ctx context.Context, key *keys.Key, claims *verifier.Claims) (id uint64, jwt string, err error) {
	return i.signWith(ctx, key, claims, func(t revocation.Token) (uint64, error) {
		return i.fleet.Reserve(ctx, store.Reservation{Token: &t})
	})
}

// signWith takes the id from reserve, by which the store hears of the expiry, so that
// no cutoff lapses and no key leaves before it. That cannot be undone, so a token
// that is too long is refused beforehand.
func (i *Issuer) signWith(ctx context.Context, key *keys.Key, claims *verifier.Claims, reserve func(revocation.Token) (uint64, error)) (id uint64, jwt string, err error) {
	key = versioned(key, claims)
	payload, err := i.payload(key, claims)
	if err != nil {
		return 0, "", err
	}
	t := revocation.Token{
		Expires: claims.Expires, KeyID: key.Checker().ID(), Credential: claims.Credential,
		Store: claims.StoreID, Subject: claims.Subject, API: claims.API,
	}
	if id, err = reserve(t); err != nil {
		return 0, "", i.outage(ctx, err)
	}
	claims.ID = strconv.FormatUint(id, 10)
	// Only text comes before jti, and there a quote is escaped.
	at := bytes.Index(payload, []byte(`"jti":"`)) + len(`"jti":"`)
	jwt, err = key.Sign(slices.Replace(payload, at, at+len(longestID), []byte(claims.ID)...))
	return id, jwt, err
}

// payload gives claims their issuer and the longest id, and encodes them if they fit a token.
func (i *Issuer) payload(key *keys.Key, claims *verifier.Claims) ([]byte, error) {
	claims.Issuer, claims.ID = i.opts.Name, longestID
	payload, err := json.Marshal(claims)
	if size := len(claims.Prefix) + key.TokenSize(len(payload)); err == nil && size > verifier.MaxTokenSize {
		err = badField(largestField(claims), "makes the token %d bytes long, and the limit is %d", size, verifier.MaxTokenSize)
	}
	return payload, err
}

// signAgain returns the key that signed a stored record's token, and the token's very text,
// since every algorithm signs the same claims alike. The key is nil if it is no longer held.
func (i *Issuer) signAgain(r *store.Record) (_ *keys.Key, raw string) {
	ring, candidates := i.replica.Ring(), i.secrets.Load().hsAccepted[keys.Alg(r.Alg)]
	if key := ring.Private(r.KeyID); key != nil {
		candidates = []*keys.Key{key}
	}
	claims := claimsOf(r)
	claims.ID = strconv.FormatUint(r.ID, 10)
	for _, claims.Issuer = range ring.Stored().Issuers {
		payload, _ := json.Marshal(&claims) // it was encoded before, and a failure matches no hash
		for _, key := range candidates {
			if jwt, err := versioned(key, &claims).Sign(payload); err == nil && hash(r.Prefix+jwt) == r.Hash {
				return key, r.Prefix + jwt
			}
		}
	}
	return nil, ""
}

// needsVersion reports whether a verifier of the first release would misjudge a token.
func needsVersion(c *verifier.Claims) bool { return c.Parent != "" || c.CallerLimit > 0 }

func versioned(key *keys.Key, c *verifier.Claims) *keys.Key {
	if needsVersion(c) {
		return key.Version2()
	}
	return key
}

// tooOldFor warns of the verifiers that would refuse a token. The request is not at
// fault, so a strict issuer grants it too.
func (i *Issuer) tooOldFor(c *verifier.Claims) (warnings []string) {
	const maxNames = 5
	if !needsVersion(c) {
		return nil
	}
	old := i.replica.TooOld()
	if len(old) == 0 {
		return nil
	}
	names := strings.Join(old[:min(len(old), maxNames)], ", ")
	if len(old) > maxNames {
		names += fmt.Sprintf(" and %d more", len(old)-maxNames)
	}
	return []string{"token: verifiers that are too old will refuse it (" + names + "); upgrade them"}
}

func claimsOf(r *store.Record) verifier.Claims {
	return verifier.Claims{
		Audience: []string{r.Audience}, Subject: r.Subject,
		IssuedAt: r.Created, NotBefore: r.NotBefore, Expires: r.Expires,
		StoreID: r.Store, Env: r.Env, Scope: strings.Join(r.Scopes, " "),
		AllowedOrigins: r.Origins, AllowedIPs: r.IPs, RateLimit: r.RateLimit, CallerLimit: r.CallerLimit,
		Config: verifier.RawJSON(r.Config), API: r.API, Prefix: r.Prefix, Domain: r.Domain,
	}
}

// largestField names the field to shorten when a token is too long.
func largestField(c *verifier.Claims) string {
	name, size := "cfg", len(c.Config)
	for field, list := range map[string][]string{"scopes": {c.Scope}, "allowed_origins": c.AllowedOrigins, "allowed_ips": c.AllowedIPs} {
		if n := len(strings.Join(list, `","`)); n > size {
			name, size = field, n
		}
	}
	return name
}
