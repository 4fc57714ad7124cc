//go:build unix

// Package sso tests single sign-on in Chromium, against npm's oidc-provider. With
// MINTMARK_SCREENSHOTS set to a folder, it leaves pictures of the pages there.
package sso

import (
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/e2e/internal/browser"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestMain(m *testing.M) { harness.Main(m) }

const clientSecret = "hunter2 & co"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A provider has an address from the start, and is down until it is started.
type provider struct {
	t         *testing.T
	port, url string
}

func newProvider(t *testing.T) *provider {
	_, port, _ := net.SplitHostPort(testenv.FreeAddr(t))
	return &provider{t, port, "http://localhost:" + port}
}

func (p *provider) flags() []string {
	return []string{"--strict", "--sso-issuer", p.url + "/", "--sso-client-id", "console", "--sso-client-secret", clientSecret}
}

func (p *provider) start(issuerURL string) {
	if _, err := os.Stat("../node_modules/oidc-provider"); err != nil {
		testenv.Missing(p.t, "npm's oidc-provider")
	}
	cmd := testenv.Command(testenv.Program(p.t, "node"), "testdata/provider.js", p.port, issuerURL+"/console/sso/callback")
	cmd.Stderr = p.t.Output()
	testenv.AwaitForks()
	must(p.t, cmd.Start())
	p.t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	testenv.Eventually(p.t, "the provider answers", func() bool { return harness.Status(p.url+"/jwks", "") == http.StatusOK })
}

// lastAnswer is the address that the provider last sent a browser back to.
func (p *provider) lastAnswer() string {
	resp, err := http.Get(p.url + "/last-answer")
	must(p.t, err)
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	must(p.t, err)
	return string(answer)
}

// A tab shows the console of the issuer at url.
type tab struct {
	t   *testing.T
	ctx context.Context
	url string
}

func newTab(t *testing.T, url string) *tab { return &tab{t, browser.New(t), url} }

// load runs a step that leads to another page, and returns that page's status.
func (b *tab) load(step chromedp.Action[chromedp.Void]) int {
	b.t.Helper()
	resp, err := chromedp.RunResponse(b.ctx, step)
	must(b.t, err)
	return int(resp.Status)
}

func (b *tab) open(path string) {
	b.t.Helper()
	b.load(chromedp.Navigate(b.url + "/console" + path))
}

// press follows the first link or button that has this text.
func (b *tab) press(label string) int {
	b.t.Helper()
	return b.load(chromedp.Click(`(//*[self::a or self::button][normalize-space()=` + strconv.Quote(label) + `])[1]`))
}

func (b *tab) fill(id, text string) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, chromedp.SetValue(chromedp.ID(id), text)))
}

func (b *tab) text(selector string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](`document.querySelector(`+strconv.Quote(selector)+`)?.innerText ?? ""`))
	must(b.t, err)
	return text
}

func (b *tab) want(selector, text string) {
	b.t.Helper()
	if got := b.text(selector); !strings.Contains(got, text) {
		b.t.Fatalf("%s shows %q, want %q, on this page:\n%s", selector, got, text, b.text("body"))
	}
}

// begin goes from a page of the console to the provider's.
func (b *tab) begin(path string) {
	b.t.Helper()
	b.open(path)
	b.press("Sign in with single sign-on")
}

// finish tells the provider who this is, and returns the status of where that leads.
func (b *tab) finish(claims string) int {
	b.t.Helper()
	b.fill("claims", claims)
	return b.press("Continue")
}

func (b *tab) signIn(claims string) {
	b.t.Helper()
	b.begin("/sign-in")
	b.finish(claims)
	b.want(".account", "Sign out")
}

func (b *tab) wantSignedOut() {
	b.t.Helper()
	b.open("/")
	b.want("h1", "Sign in")
}

// cookie is nil if the browser has none of that name for the console.
func (b *tab) cookie(name string) *network.Cookie {
	b.t.Helper()
	jar, err := chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{URLs: []string{b.url + "/console/"}})
	must(b.t, err)
	for _, c := range jar.Cookies {
		if c.Name == name {
			return c
		}
	}
	return nil
}

func (b *tab) putBack(c *network.Cookie) {
	b.t.Helper()
	_, err := chromedp.Call(b.ctx, network.SetCookie, network.SetCookieParams{Name: c.Name, Value: c.Value, Domain: c.Domain, Path: c.Path})
	must(b.t, err)
}

// look checks that everybody can use the page.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, barrier := range browser.Barriers(b.ctx, b.t, "sso-"+name) {
		b.t.Error(barrier)
	}
}
