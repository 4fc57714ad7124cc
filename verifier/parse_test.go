package verifier_test

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"net/http"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func TestInvalidTokens(t *testing.T) {
	f, secret := newForge(t), strings.Repeat("s", 32)
	v := f.Verifier(verifier.Options{HSSecrets: []string{strings.Repeat("n", 32), secret}})
	good, prefixed := f.sign(f.header, f.claims), f.with(`}`, `,"prefix":"pk_live_"}`)
	header := func(old, replacement string) string {
		return f.sign(strings.Replace(f.header, old, replacement, 1), f.claims)
	}
	public := sure(x509.MarshalPKIXPublicKey(&f.private.PublicKey))
	admin := strings.Replace(f.claims, `}`, `,"credential":"root"}`, 1)
	end := len(good) - 1

	for _, raw := range []string{good, prefixed, "pk_live_" + prefixed, signHS("hs256", f.claims, []byte(secret)), f.sign(f.header, admin)} {
		wantVerdict(t, v, raw, verifier.Request{}, nil)
	}
	for name, raw := range map[string]string{
		"not a JWT":                    "hello",
		"only dots":                    "..",
		"four parts":                   good + ".",
		"padded":                       good + "==",
		"stray bits in base64":         good[:end] + string(good[end]+1),
		"newline at the end":           good + "\n",
		"newline in the signature":     good[:end-8] + "\r\n" + good[end-8:],
		"space before":                 " " + good,
		"no signature":                 good[:strings.LastIndexByte(good, '.')+1],
		"altered claims":               signingInput(f.header, admin) + good[strings.LastIndexByte(good, '.'):],
		"another key":                  sure(sure(keys.Generate(keys.ES256)).Sign([]byte(f.claims))),
		"alg none":                     signingInput(`{"alg":"none","kid":"`+f.kid+`"}`, f.claims) + ".",
		"another alg":                  header("ES256", "ES384"),
		"no kid":                       f.sign(`{"alg":"ES256"}`, f.claims),
		"crit":                         header(`}`, `,"crit":["exp"]}`),
		"another typ":                  header("JWT", "dpop+jwt"),
		"repeated alg":                 header(`{`, `{"alg":"none",`),
		"HS with the public key":       signHS(f.kid, f.claims, public),
		"HS with its PEM":              signHS(f.kid, f.claims, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})),
		"HS with a wrong secret":       signHS("hs256", f.claims, []byte(secret+"x")),
		"HS admin token":               signHS("hs256", admin, []byte(secret)),
		"HS for the admin audience":    signHS("hs256", strings.Replace(f.claims, `"storefront"`, `"storefront","admin"`, 1), []byte(secret)),
		"no exp":                       f.with(`"exp":4000000000,`, ``),
		"exp as text":                  f.with(`4000000000`, `"4000000000"`),
		"exp in capitals":              f.with(`"exp"`, `"EXP"`),
		"repeated exp":                 f.with(`{`, `{"exp":1,`),
		"foreign iss":                  f.with(f.URL, "https://other.example.com"),
		"empty iss":                    f.with(f.URL, ""),
		"aud as a number":              f.with(`["storefront"]`, `7`),
		"aud as a string, twice":       f.with(`["storefront"]`, `"other","aud":"storefront"`),
		"HS with admin as its one aud": signHS("hs256", strings.Replace(f.claims, `["storefront"]`, `"admin"`, 1), []byte(secret)),
		"no jti":                       f.with(`"jti":"77",`, ``),
		"jti respelt":                  f.with(`"77"`, `"077"`),
		"jti with a sign":              f.with(`"77"`, `"+77"`),
		"no store":                     f.with(`"store_id":"42",`, ``),
		"bad address":                  f.with(`}`, `,"allowed_ips":["nowhere"]}`),
		"null claims":                  f.sign(f.header, `null`),
		"another prefix":               "pk_test_" + prefixed,
		"a prefix of its prefix":       "pk_" + prefixed,
		"a prefix on a plain token":    "pk_live_" + good,
	} {
		t.Run(name, func(t *testing.T) {
			for range 2 { // a refusal must not reach the cache
				wantVerdict(t, v, raw, verifier.Request{}, verifier.ErrInvalidToken)
			}
		})
	}
	// A claim in another case is somebody else's claim.
	wantVerdict(t, v, f.with(`}`, `,"Scope":"all"}`), verifier.Request{Scopes: []string{"all"}}, verifier.ErrMissingScope)
	wantVerdict(t, f.Verifier(verifier.Options{}), signHS("hs256", f.claims, []byte(secret)), verifier.Request{}, verifier.ErrInvalidToken)
}

func TestAudienceAsOneString(t *testing.T) {
	f := newForge(t)
	v := f.Verifier(verifier.Options{})
	if tok, err := v.Verify(f.with(`["storefront"]`, `"storefront"`), verifier.Request{}); err != nil || tok.StoreID() != "42" {
		t.Errorf("got %v, %v", tok, err)
	}
	wantVerdict(t, v, f.with(`["storefront"]`, `"storefront other"`), verifier.Request{}, verifier.ErrWrongAudience)
}

func TestAWithdrawnHSSecretLeavesTheCache(t *testing.T) {
	f, old, next := newForge(t), strings.Repeat("o", 32), strings.Repeat("n", 32)
	v := f.Verifier(verifier.Options{HSSecrets: []string{old}})
	before, after := signHS("hs256", f.claims, []byte(old)), signHS("hs256", f.claims, []byte(next))
	wantVerdict(t, v, before, verifier.Request{}, nil)
	v.SetHSSecrets([]string{next})
	wantVerdict(t, v, before, verifier.Request{}, verifier.ErrInvalidToken)
	wantVerdict(t, v, after, verifier.Request{}, nil)
}

func TestSizeLimit(t *testing.T) {
	f := newForge(t)
	v := f.Verifier(verifier.Options{})
	for size := 4950; size < 5050; size++ {
		raw := f.with(`}`, `,"pad":"`+strings.Repeat("x", size-len(f.URL))+`"}`)
		if _, err := v.Verify(raw, verifier.Request{}); (err == nil) != (len(raw) <= 7000) || err != nil && !strings.Contains(err.Error(), "7000") {
			t.Fatalf("%d bytes: %v", len(raw), err)
		} else if size == 4950 && err != nil || size == 5049 && err == nil {
			t.Fatalf("the sizes tried miss the limit: %d bytes", len(raw))
		}
	}
}

// An ECDSA signature (r, s) has a twin (r, n-s), which anybody can work out.
func TestTwinSignatureIsTheSameToken(t *testing.T) {
	f := newForge(t)
	v, tok := f.Verifier(verifier.Options{Now: stopClock().now}), f.Mint(verifiertest.Grant{RateLimitPerMinute: 1})
	dot := strings.LastIndexByte(tok.Raw, '.') + 1
	signature := sure(base64.RawURLEncoding.DecodeString(tok.Raw[dot:]))
	new(big.Int).Sub(f.private.Params().N, new(big.Int).SetBytes(signature[32:])).FillBytes(signature[32:])
	twin := tok.Raw[:dot] + base64.RawURLEncoding.EncodeToString(signature)

	wantVerdict(t, v, twin, verifier.Request{}, nil)
	wantVerdict(t, v, tok.Raw, verifier.Request{}, verifier.ErrRateLimited)
	f.admin(http.MethodPost, "/v1/revocations", fmt.Sprintf(`{"token":%q}`, twin))
	wantVerdict(t, v, twin, verifier.Request{}, verifier.ErrRevoked)
	wantVerdict(t, v, tok.Raw, verifier.Request{}, verifier.ErrRevoked)
}

// FuzzToken presents arbitrary text, and signs it as claims to reach past the
// signature.
func FuzzToken(f *testing.F) {
	secret := strings.Repeat("s", 32)
	v := openSaved(verifier.Options{HSSecrets: []string{secret}})
	f.Cleanup(func() { _ = v.Close() })
	good := savedToken("good")
	input := good[:strings.LastIndexByte(good, '.')+1]
	f.Add(good)
	f.Add(string(sure(base64.RawURLEncoding.DecodeString(strings.Split(good, ".")[1]))))
	f.Add(`{"iss":"https://auth.example.com","aud":["storefront"],"jti":"1","exp":4000000000,"store_id":"1","allowed_ips":["::1"],"cfg":{}}`)
	f.Add(`{"iss":"https://auth.example.com","aud":["storefront"],"jti":"2","exp":4000000000,"store_id":"1","sub":"ann",` +
		`"parent":"1","parent_exp":4000000000,"parent_kid":"k","parent_sub":"ann","caller_limit_per_minute":3}`)
	f.Add(`{"iss":"https://auth.example.com","aud":["storefront"],"jti":"3","exp":4000000000,"store_id":"1","rate_limit_per_minute":9,"caller_limit_per_minute":9223372036854775807}`)
	f.Fuzz(func(t *testing.T, text string) {
		req := verifier.Request{Origin: "https://www.example.com", ResponseHeader: http.Header{}}
		if _, err := v.Verify(text, req); err == nil && (!strings.HasPrefix(text, input) || len(text) != len(good)) {
			t.Error("accepted a token that was never signed")
		}
		tok, err := v.Verify(signHS("hs256", text, []byte(secret)), req)
		if _, refused := errors.AsType[*verifier.Refusal](err); err != nil && !refused {
			t.Errorf("not a refusal: %v", err)
		} else if err == nil && (tok.ID() == "" || tok.StoreID() == "" || tok.Claims().Credential != "" ||
			tok.Parent() != "" && tok.Claims().ParentExpires < tok.Claims().Expires) {
			t.Errorf("accepted %+v", tok.Claims())
		}
	})
}
