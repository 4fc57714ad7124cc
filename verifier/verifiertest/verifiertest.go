// Package verifiertest runs a real issuer inside a test, so that code which
// uses package verifier can be tested with real tokens, suspensions and revocations.
package verifiertest

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/httpapi"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// An Issuer serves the native API on a loopback port until its test ends. Its
// methods fail the test on any error.
type Issuer struct {
	// URL is where it listens, and Secret is its root secret.
	URL, Secret string

	t      testing.TB
	issuer *issuer.Issuer
	root   issuer.Caller
}

// NewIssuer starts an issuer with an empty store.
func NewIssuer(t testing.TB) *Issuer {
	t.Helper()
	server := httptest.NewUnstartedServer(nil)
	t.Cleanup(server.Close)
	i := &Issuer{URL: "http://" + server.Listener.Addr().String(), Secret: rand.Text() + rand.Text(), t: t}

	store, err := bolt.Open(filepath.Join(t.TempDir(), "mintmark.db"), time.Now)
	i.must(err)
	t.Cleanup(func() { i.must(store.Close()) })

	const day = 24 * time.Hour
	log := slog.New(slog.DiscardHandler)
	i.issuer, err = issuer.Open(context.Background(), issuer.Options{
		Store: store, Name: i.URL, RootSecrets: []string{i.Secret}, Alg: keys.ES256, JWKSMaxAge: 5 * time.Minute,
		DefaultStore: "1", DefaultTTL: 30 * day, MaxTTL: 3650 * day,
		Verifier: verifier.Options{Name: "verifiertest", Logger: log},
	})
	i.must(err)
	t.Cleanup(func() { i.must(i.issuer.Close()) })

	i.root, err = i.issuer.Authenticate(context.Background(), "", i.Secret)
	i.must(err)
	server.Config.Handler = httpapi.New(i.issuer, httpapi.Options{Log: log})
	server.Start()
	return i
}

func (i *Issuer) must(err error) {
	i.t.Helper()
	if err != nil {
		i.t.Fatalf("verifiertest: %v", err)
	}
}

// Verifier returns a verifier that follows the issuer until the test ends. It
// fills in o's Server and Secret.
func (i *Issuer) Verifier(o verifier.Options) *verifier.Verifier {
	i.t.Helper()
	o.Server, o.Secret = cmp.Or(o.Server, i.URL), cmp.Or(o.Secret, i.Secret)
	v, err := verifier.New(context.Background(), o)
	i.must(err)
	i.t.Cleanup(func() { i.must(v.Close()) })
	return v
}

// A Grant says what a token allows. Zero fields take the issuer's defaults.
type Grant struct {
	StoreID, Subject, Audience, Env    string
	Scopes, AllowedOrigins, AllowedIPs []string
	RateLimitPerMinute                 int64
	CallerLimitPerMinute               int64
	TTL                                time.Duration
	NotBefore                          time.Time
	// Config is a JSON object.
	Config string
}

// A Token is a minted or derived token.
type Token struct {
	ID string
	// Raw is the text that a client presents.
	Raw string
}

// Mint makes a token.
func (i *Issuer) Mint(g Grant) Token {
	i.t.Helper()
	m, err := i.issuer.Mint(context.Background(), i.root, issuer.MintRequest{
		Store: given(g.StoreID), Subject: given(g.Subject), Audience: given(g.Audience), Env: given(g.Env),
		Scopes: g.Scopes, Origins: g.AllowedOrigins, IPs: g.AllowedIPs, RateLimit: given(g.RateLimitPerMinute),
		CallerLimit: given(g.CallerLimitPerMinute), TTL: given(g.TTL), NotBefore: given(g.NotBefore), Config: []byte(g.Config),
	})
	i.must(err)
	return Token{ID: strconv.FormatUint(m.ID, 10), Raw: m.Raw}
}

// Derive makes a token for one subject, with its parent's scopes, for 15 minutes.
func (i *Issuer) Derive(parent Token, subject string) Token {
	i.t.Helper()
	d, err := i.issuer.Derive(context.Background(), i.root, parent.ID, issuer.DeriveRequest{Subject: &subject})
	i.must(err)
	return Token{ID: d.Claims.ID, Raw: d.Raw}
}

func given[T comparable](v T) *T {
	var zero T
	if v == zero {
		return nil
	}
	return &v
}

// Revoke ends a token and those derived from it, and returns once every verifier
// refuses them.
func (i *Issuer) Revoke(t Token) {
	i.t.Helper()
	r, err := i.issuer.Revoke(context.Background(), i.root, t.ID)
	if errors.Is(err, issuer.ErrNotFound) && t.Raw != "" { // a derived token has no record
		r, err = i.issuer.RevokePresented(context.Background(), i.root, t.Raw)
	}
	i.confirmed(r.Receipt, err)
}

// RevokeStore ends every token minted so far for a store, and returns once every
// verifier refuses them.
func (i *Issuer) RevokeStore(storeID string) {
	i.t.Helper()
	i.confirmed(i.issuer.RevokeAll(context.Background(), i.root, issuer.Cutoff{Store: storeID}))
}

// Suspend has a token and those derived from it refused with [verifier.ErrSuspended],
// and returns once every verifier does so.
func (i *Issuer) Suspend(t Token) {
	i.t.Helper()
	i.setSuspended(t, true)
}

// Resume undoes Suspend, and returns once every verifier knows.
func (i *Issuer) Resume(t Token) {
	i.t.Helper()
	i.setSuspended(t, false)
}

func (i *Issuer) setSuspended(t Token, suspended bool) {
	i.t.Helper()
	c, err := i.issuer.Change(context.Background(), i.root, t.ID, issuer.ChangeRequest{Suspended: &suspended})
	if errors.Is(err, issuer.ErrNotFound) {
		err = fmt.Errorf("%w; a derived token is suspended and resumed with its parent", err)
	}
	i.confirmed(c.Receipt, err)
}

func (i *Issuer) confirmed(r issuer.Receipt, err error) {
	i.t.Helper()
	if i.must(err); len(r.Pending) > 0 {
		i.t.Fatalf("verifiertest: the news has not reached %q", r.Pending)
	}
}
