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
			token := issuer.Mint(`{"store_id":"42","subject":"zoë","scopes":["a","b"],"allowed_origins":["https://*.example.com"]}`)
			spliced := splice(token, issuer.Mint(`{}`))

			cmd := testenv.Command(program, script, issuer.URL, alg, secret, token.Token, spliced)
			cmd.Stderr = t.Output()
			out, err := cmd.Output()
			if err != nil {
				t.Fatal(err)
			}
			claims, refusal, _ := strings.Cut(string(out), "\n")
			var got verifier.Claims
			if err := json.Unmarshal([]byte(claims), &got); err != nil || got.ID != token.ID || got.StoreID != "42" || got.Subject != "zoë" ||
				got.Scope != "a b" || !slices.Equal(got.AllowedOrigins, token.Origins) || got.Expires != token.ExpiresAt.Unix() {
				t.Errorf("the library read %s: %v", claims, err)
			}
			if refusal != "bad signature\n" {
				t.Errorf("with another token's signature, the library said %q", refusal)
			}
		})
	}
}

// splice returns a with the signature of b.
func splice(a, b api.Token) string {
	return a.Token[:strings.LastIndexByte(a.Token, '.')] + b.Token[strings.LastIndexByte(b.Token, '.'):]
}
