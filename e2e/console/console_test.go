package console

import (
	"net/http"
	"os/exec"
	"strings"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const shop = "https://shop.example.com"

func TestATokensLife(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	edge := harness.Edge(t, node.URL, "--name", "edge-1")
	b := newTab(t, node)

	b.open("/")
	b.look("sign-in")
	b.signIn("wrong")
	b.want("#secret-notes", "not a credential's secret")
	b.signIn(harness.RootSecret)
	b.look("tokens-empty")

	b.press("Create your first token")
	b.look("mint")
	b.fill("name", "Main storefront")
	b.fill("scopes", "read_products, write_cart")
	b.fill("allowed_origins", "https://*.example.org\n\nshop.example.com\n")
	b.press("Create token")
	b.want("#allowed_origins-notes", "did you mean "+shop)
	b.do(chromedp.WaitReady(chromedp.CSS("#allowed_origins:focus")))
	b.look("mint-errors")
	b.fill("allowed_origins", "https://*.example.org\n"+shop)
	b.press("Create token")
	b.look("minted")
	first := b.text("#new-token")
	edge.WantCheck("ok", first, "Origin", shop)

	testenv.Program(t, "curl")
	if out, err := exec.CommandContext(t.Context(), "sh", "-c", b.text("#curl")).Output(); err != nil || !strings.HasPrefix(string(out), "HTTP/1.1 200") {
		t.Errorf("the snippet gave %v:\n%s", err, out)
	}
	_, err := chromedp.CallBrowser(b.ctx, cdpbrowser.SetPermission, cdpbrowser.SetPermissionParams{
		Permission: &cdpbrowser.PermissionDescriptor{Name: "clipboard-read"}, Setting: cdpbrowser.PermissionSettingGranted,
	})
	b.must(err)
	b.do(chromedp.Click(chromedp.CSS("[data-copy=new-token]")))
	testenv.Eventually(t, "the button says Copied", func() bool { return b.text("#announcer") == "Copied" })
	if copied := evaluate[string](b, "navigator.clipboard.readText()"); copied != first {
		t.Errorf("the clipboard holds %q, not the token", copied)
	}

	b.do(chromedp.Reload())
	b.want("[role=alert]", "already sent")
	if all := harness.Decode[api.Tokens](node.Root(http.MethodGet, "/v1/tokens", "")); len(all.Tokens) != 1 {
		t.Fatalf("there are %d tokens after a reload, want 1", len(all.Tokens))
	}

	b.open("/console/inspector")
	b.look("inspector-empty")
	b.fill("token", first)
	b.fill("origin", "https://elsewhere.example.com")
	b.press("Inspect")
	b.want(".fail", "Website allowed")
	b.look("inspector")
	b.fill("origin", shop)
	b.press("Inspect")
	b.want("#result", "would be accepted")

	b.open("/console/tokens")
	b.load(chromedp.Click(chromedp.CSS(".lead a")))
	b.press("Rotate")
	b.look("rotate")
	b.fill("grace", "0")
	b.press("Rotate token")
	b.want(".receipt", "Confirmed by 2 verifiers")
	b.look("rotated")
	second := b.text("#new-token")
	edge.WantCheck("revoked", first, "Origin", shop)

	b.press("I have copied it")
	b.look("token-unused")
	b.press("Revoke")
	b.look("confirm")
	edge.WantCheck("ok", second, "Origin", shop)
	b.press("Revoke token")
	b.want(".receipt", "Confirmed by 2 verifiers")
	b.look("receipt")
	edge.WantCheck("revoked", second, "Origin", shop)
}

func TestAShopsPages(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t, "--name", "mintmark-1")
	harness.Edge(t, node.URL, "--name", "edge-frankfurt")
	busiest := stock(t, node)
	b := newTab(t, node)
	b.signIn(harness.RootSecret)
	b.want(".banner", "1 token will expire")

	for _, p := range []struct{ name, path, text string }{
		{"tokens", "tokens", "Warehouse sync"},
		{"tokens-no-match", "tokens?q=zebra", "No tokens match"},
		{"token", "tokens/" + busiest.ID, "Requests per day"},
		{"tokens-creator", "tokens?created_by=root", "Created by root"},
		{"revoke", "revoke", "A whole store"},
		{"revoke-store", "revoke/store?store_id=northwind", "3 active tokens"},
		{"credentials", "credentials", "Northwind support"},
		{"verifiers", "verifiers", "edge-frankfurt"},
		{"audit", "audit", "Created a credential"},
		{"not-found", "nowhere", "no page at this address"},
	} {
		b.open("/console/" + p.path)
		b.want("main", p.text)
		b.look(p.name)
	}

	b.open("/console/keys")
	b.press("Rotate key")
	b.look("key-rotate")
	b.press("Rotate key")
	b.press("Done")
	b.want("tbody", "Next")
	b.look("keys")

	b.open("/console/credentials")
	b.press("New credential")
	b.fill("name", "Accounts")
	b.do(chromedp.Click(chromedp.CSS("[value=VIEW]")))
	b.look("credential-new")
	b.press("Create credential")
	b.look("credential-created")
	secret := b.text("#new-secret")
	node.As(secret, http.MethodGet, "/v1/tokens", "").Want(http.StatusOK)
	b.press("I have copied it")
	b.press("Delete")
	b.press("Delete credential")
	node.As(secret, http.MethodGet, "/v1/tokens", "").Want(http.StatusUnauthorized)
}

func TestHostileNamesStayTextAndFit(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	name := `<img src=x onerror=alert(1)><script>alert(1)</script>` + strings.Repeat("W", 200)
	token := node.Mint(`{"name": "` + name + `", "store_id": "` + name + `", "scopes": ["` + strings.Repeat("s", 200) + `"]}`)
	owner := node.Credential(`{"name": "` + name + `", "store_id": "` + name + `", "permissions": ["VIEW", "TRANSACT"]}`)
	b := newTab(t, node)
	b.signIn(owner.ClientSecret)
	for _, p := range []struct{ name, path string }{
		{"tokens", "tokens"}, {"token", "tokens/" + token.ID}, {"confirm", "tokens/revoke?id=" + token.ID}, {"credentials", "credentials"}, {"audit", "audit"},
	} {
		b.open("/console/" + p.path)
		b.want("main", name)
		b.look("hostile-" + p.name)
	}
}

func TestByKeyboardWithoutScript(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	b := newTab(t, node)
	_, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	b.must(err)
	// tabTo presses Tab until the focus is on a control with this text or id.
	tabTo := func(want string) {
		t.Helper()
		for range 40 {
			b.do(chromedp.KeyEvent(kb.Tab))
			if evaluate[string](b, "document.activeElement.id || document.activeElement.innerText") == want {
				return
			}
		}
		t.Fatalf("Tab never reached %q", want)
	}
	enter := func(want string) {
		t.Helper()
		tabTo(want)
		b.load(chromedp.KeyEvent(kb.Enter))
	}

	b.open("/")
	testenv.Eventually(t, "the secret has the focus", func() bool { return evaluate[string](b, "document.activeElement.id") == "secret" })
	b.do(chromedp.KeyEvent(harness.RootSecret))
	enter("Sign in")
	enter("New token")
	tabTo("name")
	b.do(chromedp.KeyEvent("Typed"))
	enter("Create token")
	token := b.text("#new-token")
	node.WantCheck("ok", token)
	if evaluate[bool](b, `document.querySelector("[data-copy]").checkVisibility()`) {
		t.Error("a copy button shows, and cannot work without script")
	}
	enter("I have copied it")
	b.want("h1", "Typed")

	b.open("/console/tokens")
	tabTo("q")
	b.fill("q", token)
	b.load(chromedp.KeyEvent(kb.Enter))
	b.want("#pasted", "This is the token")
	history, err := chromedp.Call(b.ctx, page.GetNavigationHistory, cdp.Empty{})
	b.must(err)
	for _, entry := range history.Entries {
		if strings.Contains(entry.URL+entry.UserTypedURL, "eyJ") {
			t.Errorf("the browser's history has the token, for %s", entry.Title)
		}
	}

	b.open("/console/revoke")
	tabTo("store_id")
	b.do(chromedp.KeyEvent("1"))
	enter("Revoke all tokens…")
	enter("Revoke all tokens")
	node.WantCheck("revoked", token)
	enter("Sign out")
	b.want("h1", "Sign in")
}

func TestSlipsStandOut(t *testing.T) {
	t.Parallel()
	b := newTab(t, harness.Issuer(t))
	b.signIn(harness.RootSecret)
	b.open("/console/tokens/new")
	b.fill("store_id", "“88”")
	b.fill("scopes", "${SCOPE}")
	b.press("Create token")
	b.want("#warnings", "store_id: has quotes")
	b.look("minted-warnings")

	b.open("/console/revoke/store?store_id=8B")
	b.press("Revoke all tokens")
	b.want("h1", "No token matched")
	b.look("revoked-nothing")
}
