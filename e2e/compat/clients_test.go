package compat

import (
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// awkwardSecret has characters that a client must form-encode.
const awkwardSecret = "a+secret/with%41 and:&=0123456789abcdef"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", filepath.Base(cmd.Path), err, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// node runs a script that makes its own assertions.
func node(t *testing.T, script string, args ...string) string {
	t.Helper()
	program := testenv.Program(t, "node")
	if _, err := os.Stat("../node_modules"); err != nil {
		testenv.Missing(t, "e2e/node_modules")
	}
	cmd := testenv.Command(program, append([]string{filepath.Join("testdata", script)}, args...)...)
	cmd.Env = append(cmd.Env, "no_proxy=*", "npm_config_no_proxy=*")
	return output(t, cmd)
}

func TestGoClientCredentials(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--root-secret", awkwardSecret)
	for _, style := range []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams} {
		cfg := clientcredentials.Config{
			ClientID: "root", ClientSecret: awkwardSecret, TokenURL: iss.URL + "/oauth/token", Scopes: []string{"VIEW", "VERIFY"}, AuthStyle: style,
		}
		client := cfg.Client(t.Context())
		for method, want := range map[string]int{http.MethodGet: http.StatusOK, http.MethodPost: http.StatusForbidden} {
			req, err := http.NewRequest(method, iss.URL+"/v1/tokens", nil)
			must(t, err)
			resp, err := client.Do(req)
			must(t, err)
			must(t, resp.Body.Close())
			if resp.StatusCode != want {
				t.Errorf("%s /v1/tokens answered %d, want %d", method, resp.StatusCode, want)
			}
		}
		cfg.ClientSecret = "wrong"
		_, err := cfg.Token(t.Context())
		if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); !ok || refusal.ErrorCode != "invalid_client" {
			t.Errorf("a wrong secret gave %v", err)
		}
	}
}

func TestOpenIDClient(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--root-secret", awkwardSecret)
	revoked := strings.Fields(node(t, "openid-client.mjs", iss.URL, "root", awkwardSecret))
	if len(revoked) != 2 {
		t.Fatalf("the client revoked %d tokens, want one for each way to authenticate", len(revoked))
	}
	for _, token := range revoked {
		iss.WantCheck("revoked", token)
	}
}

func TestJSONAPIClient(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--gate-audiences", "customer-v1")
	iss.WantCheck("ok", node(t, "jsonapi.mjs", iss.URL, "root", harness.RootSecret))
}

func TestRubyReadsCustomerToken(t *testing.T) {
	t.Parallel()
	ruby := testenv.Program(t, "ruby")
	if testenv.Command(ruby, "-e", `require "jwt"`).Run() != nil {
		testenv.Missing(t, "ruby-jwt")
	}
	iss := harness.Issuer(t, "--hs-secret", awkwardSecret)
	made := harness.Decode[struct {
		Data struct {
			Attributes map[string]string `json:"attributes"`
		} `json:"data"`
	}](iss.Root(http.MethodPost, "/api/rest/admin/customer-tokens",
		`{"data": {"relationships": {"customer": {"data": {"id": "15"}}, "accounts": {"data": [{"id": 9}, {"id": "8"}]}}}}`).Want(http.StatusCreated))

	for secret, want := range map[string]string{awkwardSecret: "D 15 [8, 9] nil", awkwardSecret + "x": "wrong signature"} {
		if got := output(t, testenv.Command(ruby, "testdata/customer_token.rb", made.Data.Attributes["token"], secret)); got != want {
			t.Errorf("ruby-jwt read %q, want %q", got, want)
		}
	}
}
