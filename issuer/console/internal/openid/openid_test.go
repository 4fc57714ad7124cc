package openid

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"
)

// A habit is how some provider answers. Each text is the members of a JSON object,
// laid over the usual ones. Package e2e/sso has the tests with a real provider.
type habit struct {
	discovery, idToken, userinfo string
	groupsClaim                  string
	// token, if set, answers in place of the token endpoint.
	token http.HandlerFunc
}

func object(t *testing.T, layers ...string) string {
	all := claims{}
	for _, members := range layers {
		var layer claims
		if err := json.Unmarshal([]byte("{"+members+"}"), &layer); err != nil {
			t.Error(err)
		}
		maps.Copy(all, layer)
	}
	text, _ := json.Marshal(all)
	return string(text)
}

// signIn returns the scopes that were asked for, and who signed in.
func (h habit) signIn(t *testing.T) (scopes, who string, err error) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	mux := http.NewServeMux()
	server := httptest.NewTLSServer(mux)
	defer server.Close()
	answer := func(w http.ResponseWriter, text string) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, strings.NewReplacer("URL", server.URL, "HOST", server.Listener.Addr().String()).Replace(text))
	}
	mux.Handle("/keys", &oidctest.Server{PublicKeys: []oidctest.PublicKey{{PublicKey: key.Public(), KeyID: "k", Algorithm: oidc.ES256}}})
	mux.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		answer(w, object(t, `"issuer": "URL", "authorization_endpoint": "URL/auth", "token_endpoint": "URL/token", "jwks_uri": "URL/keys",
			"userinfo_endpoint": "URL/me", "id_token_signing_alg_values_supported": ["ES256"]`, h.discovery))
	})
	mux.HandleFunc("/me", func(w http.ResponseWriter, _ *http.Request) {
		if h.userinfo == "down" {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		answer(w, object(t, `"sub": "7"`, h.userinfo))
	})
	mux.HandleFunc("/token", func(w http.ResponseWriter, r *http.Request) {
		if h.token != nil {
			h.token(w, r)
			return
		}
		usual := fmt.Sprintf(`"iss": "URL", "sub": "7", "aud": "console", "exp": 4000000000, "nonce": %q`, r.FormValue("code"))
		signed := oidctest.SignIDToken(key, "k", oidc.ES256, strings.ReplaceAll(object(t, usual, h.idToken), "URL", server.URL))
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token": "a", "token_type": "Bearer", "id_token": %q}`, signed)
	})

	c := Client{
		Issuer: server.URL, ID: "console", Secret: "hunter2/+", Transport: server.Client().Transport, Now: time.Now,
		GroupsClaim: strings.TrimPrefix(cmp.Or(h.groupsClaim, "groups"), "none"),
	}
	attempt, page, err := c.Begin(t.Context())
	if err != nil {
		return "", "", err
	}
	_, query, _ := strings.Cut(page, "?")
	asked, _ := url.ParseQuery(query)
	if strings.Contains(page, string(attempt)) || asked.Get("code_challenge_method") != "S256" {
		t.Errorf("the page is %s", page)
	}
	identity, err := c.Finish(t.Context(), attempt, url.Values{"state": asked["state"], "code": asked["nonce"]})
	return asked.Get("scope"), fmt.Sprint(identity), err
}

func TestHabitsOfProviders(t *testing.T) {
	t.Parallel()
	const verified = `"email": "a@b", "email_verified": true`
	for name, c := range map[string]struct {
		habit
		want string
	}{
		"all in the ID token":      {habit{idToken: verified + `, "groups": ["x", "y"]`, userinfo: "down"}, "{7 a@b true [x y]}"},
		"all at userinfo":          {habit{userinfo: verified + `, "groups": ["x"]`}, "{7 a@b true [x]}"},
		"no userinfo":              {habit{discovery: `"userinfo_endpoint": ""`}, "{7  false []}"},
		"groups are not wanted":    {habit{idToken: verified + `, "groups": 1`, groupsClaim: "none", userinfo: "down"}, "{7 a@b true []}"},
		"true as text":             {habit{idToken: `"email": "a@b", "email_verified": "true"`}, "{7 a@b true []}"},
		"false as text":            {habit{idToken: `"email": "a@b", "email_verified": "false"`, userinfo: verified}, "{7 a@b false []}"},
		"no word on the address":   {habit{idToken: `"email": "a@b", "EMAIL_VERIFIED": true`}, "{7 a@b false []}"},
		"another address verified": {habit{idToken: `"email": "c@d"`, userinfo: verified}, "{7 a@b true []}"},
		"a word with no address":   {habit{idToken: `"email": "c@d"`, userinfo: `"email_verified": true`}, "{7 c@d false []}"},
		"one group":                {habit{idToken: `"groups": "x y"`}, "{7  false [x y]}"},
		"null for groups":          {habit{idToken: `"groups": null`, userinfo: `"groups": ["x"]`}, "{7  false [x]}"},
		"a claim with dots":        {habit{idToken: `"https://example.com/g": ["x"]`, groupsClaim: "https://example.com/g"}, "{7  false [x]}"},
		"a nested claim":           {habit{idToken: `"realm": {"roles": ["x"]}`, groupsClaim: "realm.roles"}, "{7  false [x]}"},
		"a final slash":            {habit{discovery: `"issuer": "URL/"`, idToken: `"iss": "URL/"`}, "{7  false []}"},
		"several audiences":        {habit{idToken: `"aud": ["api", "console"], "azp": "console"`}, "{7  false []}"},
	} {
		if _, who, err := c.signIn(t); err != nil || who != c.want {
			t.Errorf("%s: got %s and %v, want %s", name, who, err, c.want)
		}
	}
}

func TestScopes(t *testing.T) {
	t.Parallel()
	const many = `"scopes_supported": ["openid", "email", "profile", "groups", "roles", "offline_access"]`
	for want, h := range map[string]habit{
		"openid":                            {discovery: `"scopes_supported": ["openid"]`},
		"openid email":                      {discovery: many, groupsClaim: "none"},
		"openid email profile groups":       {discovery: many},
		"openid email profile groups roles": {discovery: many, groupsClaim: "roles"},
	} {
		if got, _, err := h.signIn(t); err != nil || got != want {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
}

func TestAnswersThatProveNothing(t *testing.T) {
	t.Parallel()
	echo := func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusInternalServerError)
		_, _ = io.Copy(w, r.Body)
	}
	for _, c := range []struct {
		habit
		kind  error
		cause string
	}{
		{habit{discovery: `"issuer": "URL/other"`}, ErrUnavailable, "did not match"},
		{habit{discovery: `"authorization_endpoint": "http://HOST/auth"`}, ErrUnavailable, "not encrypted"},
		{habit{discovery: `"token_endpoint": "http://HOST/token"`}, ErrUnavailable, "not encrypted"},
		{habit{discovery: `"padding": "` + strings.Repeat("x", maxAnswer) + `"`}, ErrUnavailable, "too large"},
		{habit{token: echo}, ErrUnavailable, "client_secret=[redacted]"},
		{habit{userinfo: "down"}, ErrUnavailable, "userinfo"},
		{habit{userinfo: `"sub": "8"`}, ErrRejected, "another subject"},
		{habit{idToken: `"iss": "URL/other"`}, ErrRejected, "different provider"},
		{habit{idToken: `"exp": 1`}, ErrRejected, "expired"},
		{habit{idToken: `"nonce": null`}, ErrRejected, "nonce"},
		{habit{idToken: `"aud": ["api", "console"]`}, ErrRejected, "azp"},
		{habit{idToken: `"azp": "other"`}, ErrRejected, "azp"},
		{habit{idToken: `"groups": [{"name": "x"}]`}, ErrRejected, "sso.groups_claim"},
		{habit{idToken: `"_claim_names": {"groups": "s"}, "_claim_sources": {"s": {}}`}, ErrRejected, "left the groups out"},
	} {
		if _, _, err := c.signIn(t); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("got %v, want %v and %q", err, c.kind, c.cause)
		}
	}
}

func TestNoAttemptHasNoState(t *testing.T) {
	if _, err := new(Client).Finish(t.Context(), "", url.Values{"state": {Attempt("").derive("state")}}); !errors.Is(err, ErrState) {
		t.Errorf("got %v", err)
	}
}
