// Package console tests the web console in Chromium. With MINTMARK_SCREENSHOTS
// set to a folder, it leaves a picture of each page there.
package console

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/e2e/internal/browser"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// A tab shows one issuer's console. Any complaint of the browser's, such as a
// violation of the content security policy, fails the test.
type tab struct {
	t    *testing.T
	ctx  context.Context
	node *harness.Node
	// shapes are those of the pages that axe-core has seen.
	shapes []string
}

func newTab(t *testing.T, node *harness.Node) *tab {
	b := &tab{t: t, ctx: browser.New(t), node: node}
	listening, stop := context.WithCancel(b.ctx)
	messages, done := chromedp.Console(listening), make(chan struct{})
	go func() {
		defer close(done)
		for m, err := range messages {
			if err != nil {
				return
			}
			// The browser also logs the status of a page that refuses a form.
			refusedPage := m.Source == "network" && !strings.Contains(m.URL, "/assets/") && strings.Contains(m.URL, "/console/")
			if m.IsException() || (m.Type == "error" || m.Type == "warning") && !refusedPage {
				t.Errorf("the browser complained about %s: %s", m.URL, m.Text)
			}
		}
	}()
	t.Cleanup(func() {
		stop()
		<-done
	})
	return b
}

func (b *tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.must(chromedp.Do(b.ctx, steps...))
}

// load runs a step that leads to another page.
func (b *tab) load(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, step)
	b.must(err)
}

func (b *tab) open(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.node.URL + path))
}

// press follows the link or button that has this text.
func (b *tab) press(label string) {
	b.t.Helper()
	b.load(chromedp.Click(`(//main//*[self::a or self::button][normalize-space()=` + strconv.Quote(label) + `])[1]`))
}

// fill types into a box, or ticks it if text is "on".
func (b *tab) fill(id, text string) {
	b.t.Helper()
	box := chromedp.CSS("[id=" + strconv.Quote(id) + "]")
	if text == "on" {
		b.do(chromedp.Click(box))
		return
	}
	b.do(chromedp.SetValue(box, text))
}

func (b *tab) signIn(secret string) {
	b.t.Helper()
	b.open("/")
	b.fill("secret", secret)
	b.press("Sign in")
}

func evaluate[T any](b *tab, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	b.must(err)
	return value
}

func (b *tab) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, `document.querySelector(`+strconv.Quote(selector)+`)?.innerText ?? ""`)
}

func (b *tab) want(selector, text string) {
	b.t.Helper()
	if got := b.text(selector); !strings.Contains(got, text) {
		b.t.Fatalf("%s shows %q, want %q, on this page:\n%s", selector, got, text, b.text("body"))
	}
}

// cookie gives a cookie as a request would send it.
func (b *tab) cookie(name string) string {
	b.t.Helper()
	jar, err := chromedp.Call(b.ctx, network.GetCookies, network.GetCookiesParams{})
	b.must(err)
	return name + "=" + jar.Cookies[slices.IndexFunc(jar.Cookies, func(c *network.Cookie) bool { return c.Name == name })].Value
}

func (b *tab) fits(name string, width int64, scheme string) {
	b.t.Helper()
	browser.Emulate(b.ctx, b.t, width, scheme)
	if over := evaluate[int](b, `document.documentElement.scrollWidth - document.documentElement.clientWidth`); over > 0 {
		b.t.Errorf("%s is %d px too wide at %d px", name, over, width)
	}
}

// look checks that the page fits each width, and that its inputs have labels.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, screen := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "light", browser.PhoneWidth}, {"tablet", "light", 768}, {"dark", "dark", 1024}, {"light", "light", 1280}} {
		b.fits(name, screen.width, screen.scheme)
		browser.Screenshot(b.ctx, b.t, name+"-"+screen.name)
	}
	const unlabelled = `[...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
		.filter((e) => !e.labels.length && !e.ariaLabel).map((e) => e.name)`
	if names := evaluate[[]string](b, unlabelled); len(names) > 0 {
		b.t.Errorf("%s has inputs with no label: %v", name, names)
	}
}
