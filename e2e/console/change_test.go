package console

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestChangingAToken(t *testing.T) {
	t.Parallel()
	const moved = "https://www.example.com"
	node := harness.Issuer(t)
	edge := harness.Edge(t, node.URL, "--name", "edge-1")
	tok := node.Mint(`{"name": "Main storefront", "store_id": "northwind", "ttl": "12d", "rate_limit_per_minute": 600,
		"allowed_origins": ["` + shop + `", "https://*.example.org"]}`)
	page := "/console/tokens/" + tok.ID
	edge.WantCheck("ok", tok.Token, "Origin", shop)
	strangers := []string{moved, moved, "null", "https://sh\u043ep.example.com", "<img src=x onerror=alert(1)>", "https://" + strings.Repeat("w.", 200) + "example"}
	for _, site := range strangers {
		edge.WantCheck("origin_not_allowed", tok.Token, "Origin", site)
	}
	testenv.Eventually(t, "the edge has reported", func() bool { return node.Usage(tok.ID).Refused == int64(len(strangers)) })
	b := newTab(t, node)
	b.signIn(harness.RootSecret)
	b.want("tbody", "Expires soon, in use")

	b.open(page)
	b.want("#refusals", "Anyone can send any origin")
	b.look("token-refused")
	b.press("Allow")
	b.want("#after", moved)
	b.look("allow")
	edge.WantCheck("origin_not_allowed", tok.Token, "Origin", moved)
	b.press("Allow website")
	b.want(".receipt", "Confirmed by 2 verifiers")
	edge.WantCheck("ok", tok.Token, "Origin", moved)

	b.press("Done")
	b.press("Edit")
	b.press("Save changes")
	b.want("[role=alert]", "nothing to save")
	b.fill("name", "Web shop")
	b.fill("rate_limit_per_minute", " ")
	node.Root(http.MethodPatch, "/v1/tokens/"+tok.ID, `{"name": "Storefront", "caller_limit_per_minute": 60}`).Want(http.StatusOK)
	b.press("Save changes")
	b.want("#name-notes", "Storefront")
	b.look("edit")
	b.do(chromedp.Click(chromedp.CSS("[name='lift.rate_limit_per_minute']")))
	b.press("Save changes")
	b.want("#warnings", "no rate limit")
	b.look("changed")
	b.open("/console/audit")
	b.want("tbody", `name: "Storefront" to "Web shop"; rate_limit_per_minute: 600 to null`)

	b.open(page)
	b.press("Suspend")
	b.press("Suspend token")
	edge.WantCheck("suspended", tok.Token, "Origin", shop)
	b.open("/console/tokens")
	b.press("Suspended stores")
	b.fill("store_id", "northwind")
	b.press("Suspend store…")
	b.look("store-suspend")
	b.press("Suspend store")
	b.press("Done")
	b.look("stores")
	b.press("northwind")
	b.look("tokens-suspended")
	b.open("/console/inspector")
	b.fill("token", tok.Token)
	b.press("Inspect")
	b.want(".fail", "suspended, and so is its store")
	b.want(".changed", "still says")
	b.look("inspector-changed")

	b.open(page)
	b.look("token-suspended")
	b.press("Resume store")
	b.press("Resume store")
	edge.WantCheck("suspended", tok.Token, "Origin", shop)
	b.open(page)
	b.press("Resume")
	b.press("Resume token")
	edge.WantCheck("ok", tok.Token, "Origin", shop)
}
