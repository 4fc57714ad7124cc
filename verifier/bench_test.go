package verifier_test

import (
	"net/netip"
	"strconv"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

// BenchmarkSeen sets the whole check of a token seen before beside golang-jwt's
// parse. "make bench" has the other peers, and a million revocations.
func BenchmarkSeen(b *testing.B) {
	f := newForge(b)
	tokens := make([]string, 1000)
	for i := range tokens {
		tokens[i] = f.Mint(verifiertest.Grant{
			StoreID: strconv.Itoa(i), Scopes: []string{"read_products", "write_cart"}, RateLimitPerMinute: 1e9,
			AllowedOrigins: []string{"https://*.example.com"}, AllowedIPs: []string{"10.20.30.0/24"},
		}).Raw
	}
	run := func(name string, check func(raw string)) {
		for _, raw := range tokens {
			check(raw)
		}
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				check(tokens[i%len(tokens)])
			}
		})
	}

	v := f.Verifier(verifier.Options{})
	req := verifier.Request{Origin: "https://www.example.com", IP: netip.MustParseAddr("10.20.30.7"), Scopes: []string{"write_cart"}}
	run("mintmark", func(raw string) { sure(v.Verify(raw, req)) })

	parser := jwt.NewParser(jwt.WithValidMethods([]string{"ES256"}))
	var key jwt.Keyfunc = func(*jwt.Token) (any, error) { return &f.private.PublicKey, nil }
	run("golang-jwt", func(raw string) { sure(parser.ParseWithClaims(raw, new(jwt.RegisteredClaims), key)) })
}
