package verifier_test

import (
	"net/netip"
	"strconv"
	"sync"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

var _ = jwt.New

func benchTokens(issuer *verifiertest.Issuer, n int) []string {
	tokens := make([]string, n)
	var wg sync.WaitGroup
	for i := range tokens {
		wg.Go(func() {
			tokens[i] = issuer.Mint(verifiertest.Grant{
				StoreID: strconv.Itoa(i), Scopes: []string{"read_products", "write_cart"}, RateLimitPerMinute: 1e9,
				AllowedOrigins: []string{"https://*.example.com"}, AllowedIPs: []string{"10.20.30.0/24"},
			}).Raw
		})
	}
	wg.Wait()
	return tokens
}

func BenchmarkSeen(b *testing.B) {
	issuer := verifiertest.NewIssuer(b)
	v, tokens := issuer.Verifier(verifier.Options{}), benchTokens(issuer, 1000)
	req := verifier.Request{Origin: "https://www.example.com", IP: netip.MustParseAddr("10.20.30.7"), Scopes: []string{"write_cart"}}
	for _, raw := range tokens {
		if _, err := v.Verify(raw, req); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for i := 0; pb.Next(); i++ {
			if _, err := v.Verify(tokens[i%len(tokens)], req); err != nil {
				b.Error(err)
			}
		}
	})
}
