// Package interop has JWT libraries in other languages verify Mintmark's tokens.
package interop

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestJose(t *testing.T) {
	t.Parallel()
	node := testenv.Program(t, "node")
	if _, err := os.Stat("../node_modules/jose"); err != nil {
		testenv.Missing(t, "npm's jose")
	}
	everyAlgorithm(t, node, "testdata/verify.js")
}

func TestPyJWT(t *testing.T) {
	t.Parallel()
	const python = "/usr/bin/python3"
	if testenv.Command(python, "-c", "import jwt, cryptography").Run() != nil {
		testenv.Missing(t, "python3-jwt")
	}
	everyAlgorithm(t, python, "testdata/verify.py")
}

func everyAlgorithm(t *testing.T, program, script string) {
	secret := strings.Repeat("0123456789abcdef", 4)
	for _, alg := range []string{"ES256", "ES384", "ES512", "EdDSA", "RS256", "HS256", "HS384", "HS512"} {
		t.Run(alg, func(t *testing.T) {
			t.Parallel()
			issuer := harness.IssuerProcess(t, "--keys-alg", alg, "--hs-secret", secret)
			const grant = `"store_id":"42","subject":"zoë","scopes":["a","b"],"allowed_origins":["https://*.example.com"]`
			plain, limited := issuer.Mint(`{`+grant+`}`), issuer.Mint(`{`+grant+`,"caller_limit_per_minute":60}`)
			derived := harness.Decode[api.Derived](issuer.Root("POST", "/v1/tokens/"+plain.ID+"/derive", `{"subject":"zoë"}`).Want(201))

			// The limited and the derived token have "ver": 2 in their header.
			cmd := testenv.Command(program, script, issuer.URL, alg, secret, plain.Token, limited.Token, derived.Token, splice(plain, issuer.Mint(`{}`)))
			cmd.Stderr = t.Output()
			out, err := cmd.Output()
			lines := strings.Split(strings.TrimSpace(string(out)), "\n")
			if err != nil || len(lines) != 4 {
				t.Fatalf("the library said %q: %v", out, err)
			}
			for n, want := range []verifier.Claims{
				{ID: plain.ID, Expires: plain.ExpiresAt.Unix()},
				{ID: limited.ID, Expires: limited.ExpiresAt.Unix(), CallerLimit: 60},
				{ID: derived.ID, Expires: derived.ExpiresAt.Unix(), Parent: plain.ID},
			} {
				var got verifier.Claims
				if err := json.Unmarshal([]byte(lines[n]), &got); err != nil || got.StoreID != "42" || got.Subject != "zoë" || got.Scope != "a b" ||
					!slices.Equal(got.AllowedOrigins, plain.Origins) ||
					got.ID != want.ID || got.Expires != want.Expires || got.CallerLimit != want.CallerLimit || got.Parent != want.Parent {
					t.Errorf("the library read %s: %v", lines[n], err)
				}
			}
			if lines[3] != "bad signature" {
				t.Errorf("with another token's signature, the library said %q", lines[3])
			}
		})
	}
}

// splice returns a with the signature of b.
func splice(a, b api.Token) string {
	return a.Token[:strings.LastIndexByte(a.Token, '.')] + b.Token[strings.LastIndexByte(b.Token, '.'):]
}
