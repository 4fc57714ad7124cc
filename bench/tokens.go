package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// What every token grants, and every request asks for.
const (
	issuerName   = "https://id.example"
	audience     = "storefront"
	shopOrigin   = "https://shop.example"
	shopNetwork  = "127.0.0.0/8"
	grantedScope = "read write"
	neededScope  = "write"
	// rateLimit is enforced on every check, and is too high ever to refuse one.
	rateLimit = 10_000_000
	lifetime  = 30 * 24 * time.Hour
)

func mintBody() string {
	return fmt.Sprintf(`{"store_id":"42","scopes":["read",%q],"allowed_origins":[%q],"allowed_ips":[%q],"rate_limit_per_minute":%d}`,
		neededScope, shopOrigin, shopNetwork, rateLimit)
}

// tokens makes the tokens and records of a run, with a key that issuers import.
// The nth record was minted in the nth second of the store's life.
type tokens struct {
	plan
	epoch                 time.Time
	private               *ecdsa.PrivateKey
	privatePEM, publicPEM string
	hsSecret              string
	es256, hs256          *keys.Key

	// inUse returns the tokens in rotation, which have records in a large store.
	// unseen returns ES256 tokens with no record, whose ids are spread likewise.
	inUse, unseen func() ([]string, error)
}

func newTokens(p plan) (t *tokens, err error) {
	t = &tokens{plan: p, epoch: time.Now().Add(-lifetime / 2), hsSecret: newSecret()}
	if t.private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(t.private)
	if err != nil {
		return nil, err
	}
	public, err := x509.MarshalPKIXPublicKey(&t.private.PublicKey)
	if err != nil {
		return nil, err
	}
	t.privatePEM = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
	t.publicPEM = string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}))
	if t.es256, err = keys.Import(t.privatePEM); err != nil {
		return nil, err
	}
	t.hs256 = keys.Shared(t.hsSecret)[0]
	t.inUse = sync.OnceValues(func() ([]string, error) {
		return signAll(t.es256, p.rotation, func(n int) verifier.Claims { return t.claims(t.liveRecord(n), 0) })
	})
	t.unseen = sync.OnceValues(func() ([]string, error) { return t.strangers(t.es256) })
	return t, nil
}

func newSecret() string { return rand.Text() + rand.Text() }

// id is the nth record's. Gaps are uneven, and leave room for other tokens.
func (t *tokens) id(n int) uint64 {
	jitter := uint64(n) * 2654435761 % 500_000
	return uint64(t.epoch.UnixMicro()) + uint64(n)*1_000_000 + jitter
}

// time is when the nth record was minted.
func (t *tokens) time(n int) time.Time { return time.UnixMicro(int64(t.id(n))).UTC() }

// liveRecord is the record of the nth token in rotation. These are spread among
// the revoked ones, so that looking them up reaches all parts of the set.
func (t *tokens) liveRecord(n int) int { return n * (t.revoked/t.rotation + 1) }

// claims are those of the nth record or, with an offset, of a token that was
// minted just after it.
func (t *tokens) claims(n int, offset uint64) verifier.Claims {
	shop, issued := strconv.Itoa(10+n%90), t.epoch.Unix()+int64(n)
	return verifier.Claims{
		Issuer: issuerName, Audience: []string{audience}, Subject: shop, ID: strconv.FormatUint(t.id(n)+offset, 10),
		IssuedAt: issued, Expires: issued + int64(lifetime/time.Second), StoreID: shop, Env: "live", Scope: grantedScope,
		AllowedOrigins: []string{shopOrigin}, AllowedIPs: []string{shopNetwork}, RateLimit: rateLimit,
	}
}

// record is what minting the nth token would have stored.
func (t *tokens) record(n int) store.Record {
	c := t.claims(n, 0)
	sum := sha256.Sum256([]byte(c.ID))
	hash := hex.EncodeToString(sum[:])
	return store.Record{
		ID: t.id(n), Alg: string(keys.ES256), KeyID: t.es256.Checker().ID(), Hash: hash, Suffix: hash[:4],
		Created: c.IssuedAt, Expires: c.Expires, CreatedBy: fmt.Sprintf("%036s", c.StoreID), // as long as a credential's id
		Grant: store.Grant{
			Store: c.StoreID, Subject: c.Subject, Audience: audience, Env: c.Env, Scopes: strings.Fields(c.Scope),
			Origins: c.AllowedOrigins, IPs: c.AllowedIPs, RateLimit: c.RateLimit,
		},
	}
}

// strangers signs the tokens to be used once. No two keys' have an id in common.
func (t *tokens) strangers(key *keys.Key) ([]string, error) {
	offset := uint64(1)
	if key == t.hs256 {
		offset = 1000
	}
	const scatter = 7919
	return signAll(key, t.distinct, func(n int) verifier.Claims { return t.claims(n*scatter%t.revoked, offset+uint64(n/t.revoked)) })
}

func signAll(key *keys.Key, count int, claims func(n int) verifier.Claims) ([]string, error) {
	signed, workers := make([]string, count), runtime.GOMAXPROCS(0)
	var group errgroup.Group
	for worker := range workers {
		group.Go(func() (err error) {
			for n := worker; n < count && err == nil; n += workers {
				signed[n], err = sign(key, claims(n))
			}
			return err
		})
	}
	return signed, group.Wait()
}

func sign(key *keys.Key, claims verifier.Claims) (string, error) {
	payload, err := json.Marshal(&claims)
	if err != nil {
		return "", err
	}
	return key.Sign(payload)
}

// proveChecks makes sure that a contender passes a good token, and refuses each
// kind of bad one but those that it is excused.
func (t *tokens) proveChecks(name string, key *keys.Key, accepts func(raw string) (bool, error), excused ...string) error {
	const offset = 400_000 // clear of every other id
	cases := map[string]func(*verifier.Claims){
		"good":      func(*verifier.Claims) {},
		"signature": func(*verifier.Claims) {},
		"expiry":    func(c *verifier.Claims) { c.Expires = c.IssuedAt + 1 },
		"issuer":    func(c *verifier.Claims) { c.Issuer = "https://other.example" },
		"audience":  func(c *verifier.Claims) { c.Audience = []string{"other"} },
		"origin":    func(c *verifier.Claims) { c.AllowedOrigins = []string{"https://other.example"} },
		"address":   func(c *verifier.Claims) { c.AllowedIPs = []string{"192.0.2.0/24"} },
		"scope":     func(c *verifier.Claims) { c.Scope = "read" },
		// The second record is revoked.
		"revocation": func(c *verifier.Claims) { *c = t.claims(1, 0) },
	}
	for _, check := range excused {
		delete(cases, check)
	}
	for check, spoil := range cases {
		claims := t.claims(0, offset)
		spoil(&claims)
		raw, err := sign(key, claims)
		if err != nil {
			return err
		}
		if check == "signature" {
			cut := strings.LastIndexByte(raw, '.') + 1
			raw = raw[:cut] + "AAAAAAAA" + raw[cut+8:]
		}
		switch ok, err := accepts(raw); {
		case err != nil:
			return fmt.Errorf("%s: %w", name, err)
		case !ok && check == "good":
			return fmt.Errorf("%s refuses a good token", name)
		case ok && check != "good":
			return fmt.Errorf("%s does not check the %s", name, check)
		}
	}
	return nil
}
