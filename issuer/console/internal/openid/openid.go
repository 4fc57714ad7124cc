// Package openid asks an OpenID Connect provider who somebody is, by the code flow
// with PKCE. It keeps nothing between requests, not even the provider's addresses
// and keys: any replica can finish what another began, and nothing goes stale.
package openid

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/mintmark-auth/mintmark/issuer"
)

// patience bounds all the requests of one step together.
const patience = 10 * time.Second

// Every error is one of these by [errors.Is], or a [Denial]. The rest of its text
// is for the log.
var (
	ErrUnavailable = errors.New("the provider is away, or is not set up as the settings say")
	ErrState       = errors.New("the answer is not to a sign-in that this browser began")
	ErrRejected    = errors.New("the provider's answer proves nothing")
)

// A Denial is the provider's own word on why it signed nobody in.
type Denial struct{ Code, Description string }

func (d Denial) Error() string {
	return fmt.Sprintf("the provider said %.200q", strings.TrimSuffix(d.Code+": "+d.Description, ": "))
}

// A Client is the console, as one provider knows it.
type Client struct {
	Issuer, ID, Secret, RedirectURL string
	// GroupsClaim is empty if groups are not wanted.
	GroupsClaim string
	Transport   http.RoundTripper
	Now         func() time.Time
}

// An Attempt is the secret of one sign-in, which the browser keeps meanwhile. It is
// the PKCE verifier, and the state and the nonce are hashes of it.
type Attempt string

func (a Attempt) derive(purpose string) string {
	sum := sha256.Sum256([]byte(purpose + " " + string(a)))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// Begin returns a new attempt, and the provider's page to send the browser to.
func (c *Client) Begin(ctx context.Context) (_ Attempt, page string, err error) {
	ctx, cancel := c.context(ctx)
	defer cancel()
	_, config, err := c.discover(ctx)
	if err != nil {
		return "", "", c.fail(ErrUnavailable, err)
	}
	a := Attempt(oauth2.GenerateVerifier())
	return a, config.AuthCodeURL(a.derive("state"), oidc.Nonce(a.derive("nonce")), oauth2.S256ChallengeOption(string(a))), nil
}

// Finish takes the query with which the provider sent the browser back.
func (c *Client) Finish(ctx context.Context, a Attempt, answer url.Values) (who issuer.Identity, err error) {
	switch {
	case a == "" || subtle.ConstantTimeCompare([]byte(answer.Get("state")), []byte(a.derive("state"))) != 1:
		return who, ErrState // first, or a link could put its own words on our page
	case answer.Has("error"):
		return who, Denial{answer.Get("error"), answer.Get("error_description")}
	}
	ctx, cancel := c.context(ctx)
	defer cancel()
	provider, config, err := c.discover(ctx)
	if err != nil {
		return who, c.fail(ErrUnavailable, err)
	}
	tokens, err := config.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(string(a)))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok && refusal.ErrorCode == "invalid_grant" {
		return who, c.fail(ErrRejected, err)
	} else if err != nil {
		return who, c.fail(ErrUnavailable, fmt.Errorf("trading the code, with sso.client_id and sso.client_secret: %w", err))
	}
	said, err := c.verify(ctx, provider, tokens, a)
	if err != nil {
		return who, c.fail(ErrRejected, err)
	}
	if said.lacking(c.GroupsClaim) && provider.UserInfoEndpoint() != "" {
		// No answer is not "no groups": a group that went unseen might have confined the person.
		var more claims
		info, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
		if err == nil {
			err = info.Claims(&more)
		}
		if err != nil {
			return who, c.fail(ErrUnavailable, fmt.Errorf("userinfo: %w", err))
		}
		if said, err = said.with(more); err != nil {
			return who, c.fail(ErrRejected, err)
		}
	}
	who, err = said.identity(c.GroupsClaim)
	return who, c.fail(ErrRejected, err)
}

// discover reads the provider's own description of itself.
func (c *Client) discover(ctx context.Context) (*oidc.Provider, *oauth2.Config, error) {
	provider, err := oidc.NewProvider(ctx, c.Issuer)
	if other, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok && other.Discovered == c.Issuer+"/" {
		provider, err = oidc.NewProvider(ctx, other.Discovered)
	}
	var offers struct {
		Scopes []string `json:"scopes_supported"`
	}
	if err == nil {
		err = provider.Claims(&offers)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("discovery at sso.issuer: %w", err)
	}
	if !c.allows(provider.Endpoint().AuthURL) {
		return nil, nil, errors.New("the provider's authorization_endpoint is missing, or is not encrypted")
	}
	return provider, &oauth2.Config{
		ClientID: c.ID, ClientSecret: c.Secret, RedirectURL: c.RedirectURL, Endpoint: provider.Endpoint(), Scopes: c.scopes(offers.Scopes),
	}, nil
}

// scopes asks for no unusual one that is not offered, which some providers refuse.
func (c *Client) scopes(offered []string) []string {
	scopes := []string{oidc.ScopeOpenID}
	if len(offered) == 0 || slices.Contains(offered, oidc.ScopeEmail) {
		scopes = append(scopes, oidc.ScopeEmail)
	}
	for _, scope := range []string{oidc.ScopeProfile, "groups", c.GroupsClaim} { // each has the groups at some provider
		if c.GroupsClaim != "" && slices.Contains(offered, scope) && !slices.Contains(scopes, scope) {
			scopes = append(scopes, scope)
		}
	}
	return scopes
}

// verify returns the claims of the ID token, if it is for this client and this attempt.
func (c *Client) verify(ctx context.Context, provider *oidc.Provider, tokens *oauth2.Token, a Attempt) (said claims, err error) {
	raw, _ := tokens.Extra("id_token").(string)
	token, err := provider.VerifierContext(ctx, &oidc.Config{ClientID: c.ID, Now: c.Now}).Verify(ctx, raw)
	if err == nil {
		err = token.Claims(&said)
	}
	switch party := said.text("azp"); {
	case err != nil:
		return nil, fmt.Errorf("the ID token: %w", err)
	case token.Nonce != a.derive("nonce"):
		return nil, errors.New("the ID token has the nonce of another sign-in")
	case party != c.ID && (party != "" || len(token.Audience) > 1):
		return nil, errors.New("the ID token has us in its audience, but its azp does not name us")
	}
	return said, nil
}

// fail returns nil for nil. A cause may quote a whole page, and that page our request.
func (c *Client) fail(kind, cause error) error {
	if cause == nil {
		return nil
	}
	escaped := url.QueryEscape(c.Secret)
	basic := base64.StdEncoding.EncodeToString([]byte(url.QueryEscape(c.ID) + ":" + escaped))
	const hidden = "[redacted]"
	return fmt.Errorf("%w: %.500s", kind, strings.NewReplacer(basic, hidden, c.Secret, hidden, escaped, hidden).Replace(cause.Error()))
}
