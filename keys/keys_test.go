package keys_test

import (
	"bytes"
	"crypto"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/golang-jwt/jwt/v5"
	"github.com/lestrrat-go/jwx/v2/jwk"

	"github.com/mintmark-auth/mintmark/keys"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// RSA keys are slow to make, so the tests share two.
var rsaKeys = sync.OnceValues(func() (a, b *keys.Key) {
	return must(keys.Generate(keys.RS256)), must(keys.Generate(keys.RS256))
})

// twoKeys returns two different keys.
func twoKeys(alg keys.Alg) (a, b *keys.Key) {
	if alg == keys.RS256 {
		return rsaKeys()
	}
	return must(keys.Generate(alg)), must(keys.Generate(alg))
}

// signs reports whether c accepts a token that k signs.
func signs(k *keys.Key, c *keys.Checker) bool {
	token := must(k.Sign([]byte(`{}`)))
	dot := strings.LastIndexByte(token, '.')
	return c.Signed(token[:dot], must(base64.RawURLEncoding.DecodeString(token[dot+1:])))
}

func TestKeyPairs(t *testing.T) {
	for alg, members := range map[keys.Alg]string{
		keys.ES256: "alg crv kid kty use x y", keys.ES384: "alg crv kid kty use x y", keys.ES512: "alg crv kid kty use x y",
		keys.EdDSA: "alg crv kid kty use x", keys.RS256: "alg e kid kty n use",
	} {
		t.Run(string(alg), func(t *testing.T) {
			k, other := twoKeys(alg)
			published := must(k.Checker().MarshalJSON())
			var fields map[string]string
			if err := json.Unmarshal(published, &fields); err != nil {
				t.Fatal(err)
			}
			if got := strings.Join(slices.Sorted(maps.Keys(fields)), " "); got != members {
				t.Errorf("the JWK has %s, want only %s", got, members)
			}
			c := must(keys.ParsePublic(published))
			if c.ID() != k.Checker().ID() || c.Alg() != alg || !signs(k, c) || signs(other, c) {
				t.Errorf("the published %s does not accept exactly the tokens of %s", c, k)
			}
			var public crypto.PublicKey
			if err := must(jwk.ParseKey(published)).Raw(&public); err != nil {
				t.Fatal(err)
			}
			token, err := jwt.Parse(must(k.Sign([]byte(`{}`))), func(*jwt.Token) (any, error) { return public, nil })
			if err != nil || token.Header["kid"] != c.ID() || token.Header["alg"] != string(alg) {
				t.Errorf("golang-jwt read %v, %v", token.Header, err)
			}
			for _, change := range [][2]string{{c.ID(), "other"}, {`"` + string(alg) + `"`, `"HS256"`}} {
				if _, err := keys.ParsePublic([]byte(strings.Replace(string(published), change[0], change[1], 1))); err == nil {
					t.Errorf("a JWK relabelled %s was read", change[1])
				}
			}
		})
	}
}

func TestSharedSecrets(t *testing.T) {
	for size, want := range map[int]string{31: "", 32: "hs256", 47: "hs256", 48: "hs256 hs384", 64: "hs256 hs384 hs512"} {
		secret := strings.Repeat("s", size)
		var ids []string
		for n, k := range keys.Shared(secret) {
			ids = append(ids, k.Checker().ID())
			if _, err := jwt.Parse(must(k.Sign([]byte(`{}`))), func(*jwt.Token) (any, error) { return []byte(secret), nil }); err != nil {
				t.Errorf("golang-jwt refuses %s: %v", k, err)
			}
			if !signs(k, k.Checker()) || signs(keys.Shared(secret + "x")[n], k.Checker()) {
				t.Errorf("%s does not accept exactly its own tokens", k)
			}
			if text, err := k.Checker().MarshalJSON(); err == nil {
				t.Errorf("%s was published as %s", k, text)
			}
			if got := fmt.Sprintf("%+v", k); got != string(k.Checker().Alg())+" key "+ids[n] {
				t.Errorf("printed as %s", got)
			}
		}
		if got := strings.Join(ids, " "); got != want {
			t.Errorf("%d characters give %q, want %q", size, got, want)
		}
	}
	if _, err := keys.Generate(keys.HS256); err == nil {
		t.Error("an HS key pair was generated")
	}
	if _, err := keys.ParsePublic([]byte(`{"kty":"oct","k":"c2VjcmV0","kid":"hs256","alg":"HS256"}`)); err == nil {
		t.Error("a secret was read as a public key")
	}
}

func TestParseAlg(t *testing.T) {
	for typed, want := range map[string]keys.Alg{"\tes256\n": keys.ES256, "EDDSA": keys.EdDSA, "none": "", "PS256": "", "": ""} {
		if got, err := keys.ParseAlg(typed); got != want || (err == nil) != (want != "") {
			t.Errorf("ParseAlg(%q) = %q, %v", typed, got, err)
		}
	}
}

func TestVault(t *testing.T) {
	k := must(keys.Generate(keys.ES256))
	kid := k.Checker().ID()
	plain, _, _ := must(keys.NewVault("")).Seal(k)
	for _, c := range []struct {
		name, sealedWith string
		masters          []string
		outdated         bool
		refusal          string
	}{
		{"no master key", "", []string{""}, false, ""},
		{"the same", "a", []string{"a"}, false, ""},
		{"newly set", "", []string{"a"}, true, ""},
		{"replaced", "a", []string{"c", "b", "a"}, true, ""},
		{"being removed", "a", []string{"", "a"}, true, ""},
		{"wrong", "a", []string{"b", "c"}, false, "previous_master_keys"},
		{"forgotten", "a", []string{""}, false, "master_key is not set"},
	} {
		t.Run(c.name, func(t *testing.T) {
			stored, sealed, err := must(keys.NewVault(c.sealedWith)).Seal(k)
			if err != nil || sealed != (c.sealedWith != "") || sealed == bytes.Contains(stored, plain[36:68]) {
				t.Fatalf("Seal: sealed %t, %v", sealed, err)
			}
			vault := must(keys.NewVault(c.masters[0], c.masters[1:]...))
			opened, outdated, err := vault.Open(kid, stored, sealed)
			if c.refusal != "" {
				if !errors.Is(err, keys.ErrSealed) || !strings.Contains(err.Error(), c.refusal) {
					t.Errorf("got %v, want %q", err, c.refusal)
				}
				return
			}
			if err != nil || outdated != c.outdated || !signs(opened, k.Checker()) {
				t.Errorf("Open: outdated %t, %v", outdated, err)
			}
			if _, _, err := vault.Open("another", stored, sealed); err == nil {
				t.Error("it opened under another kid")
			}
			for n := 0; sealed && n < len(stored); n++ {
				altered := bytes.Clone(stored)
				altered[n] ^= 1
				for _, damaged := range [][]byte{altered, stored[:n]} {
					if _, _, err := vault.Open(kid, damaged, true); err == nil {
						t.Fatalf("it opened though damaged at byte %d", n)
					}
				}
			}
		})
	}
}

func TestTokenSizeAndKind(t *testing.T) {
	all := keys.Shared(strings.Repeat("s", 64))
	for _, alg := range []keys.Alg{keys.ES256, keys.ES384, keys.ES512, keys.EdDSA, keys.RS256} {
		k, _ := twoKeys(alg)
		all = append(all, k)
	}
	for _, k := range all {
		for _, claims := range []string{`{}`, `{ }`, `{  }`} {
			token := must(k.Sign([]byte(claims)))
			if size := k.TokenSize(len(claims)); size != len(token) {
				t.Errorf("%s foretold %d bytes, and signed %d", k, size, len(token))
			}
			if keys.NamesKeyPair(token) == k.Checker().Alg().Symmetric() {
				t.Errorf("a token of %s is taken for the other kind", k)
			}
		}
	}
	for _, header := range []string{``, `{}`, `{"alg":"none"}`, `{"alg":"HS256","alg":"ES256"}`} {
		if keys.NamesKeyPair(base64.RawURLEncoding.EncodeToString([]byte(header)) + ".e30.") {
			t.Errorf("%s is taken to name a key pair", header)
		}
	}
}

// One number in 256 starts with a zero byte, and must keep its place in the signature.
func TestShortNumbersInSignatures(t *testing.T) {
	k := must(keys.Generate(keys.ES256))
	for short, n := [2]bool{}, 0; !short[0] || !short[1]; n++ {
		claims := fmt.Appendf(nil, `{"n":%d}`, n)
		token := must(k.Sign(claims))
		dot := strings.LastIndexByte(token, '.')
		signature := must(base64.RawURLEncoding.DecodeString(token[dot+1:]))
		if !k.Checker().Signed(token[:dot], signature) || len(token) != k.TokenSize(len(claims)) {
			t.Fatalf("the signature %x is wrong", signature)
		}
		short = [2]bool{short[0] || signature[0] == 0, short[1] || signature[32] == 0}
	}
}
