package console

import (
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestShoppersTokens(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	backend := node.Credential(`{"permissions": ["DERIVE"]}`).ClientSecret
	b := newTab(t, node)
	b.signIn(backend)
	b.want("#secret-notes", "can only derive tokens")
	b.look("sign-in-derive")
	b.signIn(harness.RootSecret)

	// A poll with no max_version is a released verifier's.
	const released = "/v1/feed?wait_ms=0&id=edge-lisbon"
	node.Root(http.MethodGet, released, "").Want(http.StatusOK)
	b.open("/console/verifiers")
	b.want("tbody", "Too old")
	b.look("verifiers-too-old")
	b.open("/console/tokens/new")
	b.fill("name", "Main storefront")
	b.fill("caller_limit_per_minute", "60")
	b.press("Create token")
	b.want("#too-old", "edge-lisbon")
	b.look("minted-too-old")
	node.Root(http.MethodDelete, released, "").Want(http.StatusNoContent)

	parent := func() api.Token {
		return harness.Decode[api.Tokens](node.Root(http.MethodGet, "/v1/tokens", "")).Tokens[0]
	}
	inspect := func(token string) {
		b.open("/console/inspector")
		b.fill("token", token)
		b.press("Inspect")
	}
	var shoppers []string
	for _, subject := range []string{"customer-1", "customer-2", "customer-3"} {
		r := node.As(backend, http.MethodPost, "/v1/tokens/"+parent().ID+"/derive", `{"subject": "`+subject+`"}`)
		shoppers = append(shoppers, harness.Decode[api.Derived](r.Want(http.StatusCreated)).Token)
	}
	inspect(shoppers[0])
	b.look("inspector-derived")
	b.press("Revoke this token…")
	b.press("Revoke token")
	node.WantCheck("revoked", shoppers[0])

	inspect(shoppers[1])
	b.want("#result", "would be accepted")
	b.press("Revoke its subject…")
	b.look("revoke-subject")
	b.press("Revoke all tokens")
	b.want("h1", "All tokens revoked")
	node.WantCheck("revoked", shoppers[1])
	node.WantCheck("ok", shoppers[2])

	testenv.Eventually(t, "the tokens are counted", func() bool { return parent().DerivedCount == 3 })
	inspect(shoppers[2])
	b.load(chromedp.Click(chromedp.CSS("#parent a")))
	b.want("main", "3 tokens so far")
	b.want("main", "60 requests a minute")
	b.look("token-parent")
	b.press("Revoke")
	b.press("Revoke token")
	inspect(shoppers[2])
	b.want(".fail", "parent has been revoked")
	b.look("inspector-parent-revoked")
}
