package httpapi_test

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestUsageSaysWhyATokenWasRefused(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuer := harness.Issuer(t, flags...)
		edge := harness.Edge(t, issuer.URL)
		token := issuer.Mint(`{"allowed_origins": ["https://shop.example"], "rate_limit_per_minute": 1}`)
		if body := issuer.Root(http.MethodGet, "/v1/tokens/"+token.ID+"/usage", "").Body; !strings.Contains(body, `"refused_by":{},"refused_origins":[]`) {
			t.Errorf("an unused token has %s", body)
		}
		derived := issuer.Derive(token.ID, `{"subject": "ann"}`) // which also makes backups version 2
		testenv.Eventually(t, "the edge is ready", func() bool { return edge.Check(token.Token, "Origin", "https://shop.example") == "ok" })
		edge.WantCheck("rate_limited", token.Token, "Origin", "https://shop.example")
		edge.WantCheck("origin_not_allowed", token.Token, "Origin", "HTTPS://New.Example:443")
		edge.WantCheck("origin_not_allowed", derived.Token, "Referer", "https://new.example/cart?key=1")
		issuer.WantCheck("origin_not_allowed", token.Token, "Origin", "https://new.example")
		edge.WantCheck("origin_not_allowed", token.Token, "Origin", "https://\xff.example")
		edge.WantCheck("origin_not_allowed", token.Token, "Origin", "https://"+strings.Repeat("a", 5000))
		edge.WantCheck("origin_not_allowed", token.Token)
		testenv.Eventually(t, "the counts arrive", func() bool { return issuer.Usage(token.ID).Refused == 7 })

		restored := harness.Issuer(t, "--master-key="+harness.MasterKey)
		restored.Restore(issuer.Backup())
		codes := map[string]int64{"origin_not_allowed": 6, "rate_limited": 1}
		origins := []api.RefusedOrigin{{Origin: "https://new.example", Count: 3}, {Origin: "(invalid)", Count: 2}, {Origin: "(none)", Count: 1}}
		for _, u := range []api.Usage{issuer.Usage(token.ID), restored.Usage(token.ID)} {
			if !maps.Equal(u.RefusedBy, codes) || !slices.Equal(u.RefusedOrigins, origins) {
				t.Errorf("got %v and %v", u.RefusedBy, u.RefusedOrigins)
			}
		}
	})
}
