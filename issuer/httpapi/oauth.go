package httpapi

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

const clientCredentials = "client_credentials"

const (
	oauthMetadataPath  = "/.well-known/oauth-authorization-server"
	openIDMetadataPath = "/.well-known/openid-configuration"
)

func (s *server) mountOAuth(e *echo.Echo) {
	adapter.Claim(e, writeOAuthError, "/oauth")
	e.POST("/oauth/token", s.oauthClient(s.oauthToken))
	e.POST("/oauth/introspect", s.oauthClient(s.oauthIntrospect))
	e.POST("/oauth/revoke", s.oauthClient(s.oauthRevoke))
	public(e, oauthMetadataPath, s.oauthMetadata)
	public(e, openIDMetadataPath, s.oauthMetadata)
}

// oauthToken is the grant of RFC 6749, section 4.4.
func (s *server) oauthToken(c echo.Context, caller issuer.Caller, f form) error {
	grant, err := f.required("grant_type")
	if err != nil {
		return err
	}
	if grant != clientCredentials {
		return oauthError(unsupportedGrantType, "the only grant_type is "+clientCredentials)
	}
	var wanted []issuer.Permission
	for scope := range strings.FieldsSeq(f["scope"]) {
		p := issuer.Permission(scope)
		if !slices.Contains(issuer.Grantable(), p) {
			return oauthError(invalidScope, "scope takes VIEW, TRANSACT, MANAGE, VERIFY and DERIVE, separated by spaces")
		}
		wanted = append(wanted, p)
	}
	token, err := s.iss.AdminToken(c.Request().Context(), caller, wanted...)
	if errors.Is(err, issuer.ErrForbidden) {
		return oauthError(invalidScope, err.Error())
	} else if err != nil {
		return err
	}
	granted := adapter.Names(token.Permissions)
	return adapter.JSON(c, http.StatusOK, struct {
		AccessToken string `json:"access_token"`
		TokenType   string `json:"token_type"`
		ExpiresIn   int64  `json:"expires_in"`
		Scope       string `json:"scope"`
	}{token.Raw, "Bearer", int64(token.Lifetime / time.Second), strings.Join(granted, " ")})
}

// introspection is an answer of RFC 7662. An inactive token's has only Active.
type introspection struct {
	Active    bool   `json:"active"`
	TokenType string `json:"token_type,omitzero"`
	ClientID  string `json:"client_id,omitzero"`
	*verifier.Claims
}

func (s *server) oauthIntrospect(c echo.Context, caller issuer.Caller, f form) error {
	if err := caller.Need(issuer.Verify); err != nil {
		return err
	}
	raw, err := f.required("token")
	if err != nil {
		return err
	}
	t, err := s.iss.Verifier().Introspect(raw)
	var holder issuer.Caller
	if err == nil && t.Claims().Credential != "" {
		// This turns down console sessions, and the tokens of a secret that is out of use.
		holder, err = s.iss.Authenticate(c.Request().Context(), "", raw)
	}
	if _, refused := errors.AsType[*verifier.Refusal](err); refused || errors.Is(err, issuer.ErrUnauthorized) {
		return adapter.JSON(c, http.StatusOK, introspection{})
	} else if err != nil {
		return err
	}
	return adapter.JSON(c, http.StatusOK, introspection{true, "Bearer", holder.ClientID(), new(t.Claims())})
}

// oauthRevoke follows RFC 7009, for which an unknown token is no error. Another
// store's is as good as unknown.
func (s *server) oauthRevoke(c echo.Context, caller issuer.Caller, f form) error {
	raw, err := f.required("token")
	if err != nil {
		return err
	}
	r, err := s.iss.RevokePresented(c.Request().Context(), caller, raw)
	if _, notOurs := errors.AsType[jsonbody.Fields](err); err != nil && !notOurs && !errors.Is(err, issuer.ErrNotFound) {
		return err
	}
	adapter.SetPending(c, r.Receipt)
	return c.NoContent(http.StatusOK)
}

// oauthMetadata is the document of RFC 8414. There are no ID tokens, but OpenID's
// clients need its last two members, and take tokens of the named algorithms alone.
func (s *server) oauthMetadata() ([]byte, time.Duration, error) {
	base := strings.TrimSuffix(s.iss.Name(), "/")
	methods := []string{"client_secret_basic", "client_secret_post"}
	body, err := json.Marshal(struct {
		Issuer            string              `json:"issuer"`
		JWKS              string              `json:"jwks_uri"`
		Token             string              `json:"token_endpoint"`
		TokenMethods      []string            `json:"token_endpoint_auth_methods_supported"`
		Introspect        string              `json:"introspection_endpoint"`
		IntrospectMethods []string            `json:"introspection_endpoint_auth_methods_supported"`
		Revoke            string              `json:"revocation_endpoint"`
		RevokeMethods     []string            `json:"revocation_endpoint_auth_methods_supported"`
		Grants            []string            `json:"grant_types_supported"`
		Responses         []string            `json:"response_types_supported"`
		Scopes            []issuer.Permission `json:"scopes_supported"`
		Subjects          []string            `json:"subject_types_supported"`
		Algs              []keys.Alg          `json:"id_token_signing_alg_values_supported"`
	}{
		Issuer: s.iss.Name(), JWKS: base + "/.well-known/jwks.json",
		Token: base + "/oauth/token", TokenMethods: methods,
		Introspect: base + "/oauth/introspect", IntrospectMethods: methods,
		Revoke: base + "/oauth/revoke", RevokeMethods: methods,
		Grants: []string{clientCredentials}, Scopes: issuer.Grantable(),
		Subjects: []string{"public"}, Algs: []keys.Alg{keys.ES256, keys.ES384, keys.ES512, keys.EdDSA, keys.RS256},
	})
	return body, time.Hour, err
}
