package edge

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/e2e/internal/browser"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestStorefront(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	binary := filepath.Join(t.TempDir(), "storefront") // first, as a build must not use up the browser's time
	build := testenv.Command("go", "build", "-o", binary, "./examples/storefront")
	build.Dir = testenv.Root()
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	chromium := browser.New(t)
	t.Run("signing in and out", func(t *testing.T) { signInAndOut(chromium, t, startStorefront(t, binary, "1h")) })
	t.Run("renewal", func(t *testing.T) { renewal(chromium, t, startStorefront(t, binary, "4s")) })
}

// signInAndOut needs long tokens, so that no renewal tells a page the news before the edge does.
func signInAndOut(chromium context.Context, t *testing.T, demo storefront) {
	const signedOut, closed = "POST /account/token 401 signed_out", "POST /account/token 403 shop_closed"
	laptop, phone, other := newDevice(chromium, t, demo), newDevice(chromium, t, demo), newDevice(chromium, t, demo)
	phone.do(chromedp.EmulateViewport(360, 740))
	laptop.screenshot("guest")
	phone.screenshot("guest-phone")

	laptop.signIn("A", "€0.00")
	laptop.add("mint", "€9.00")
	laptop.add("mint", "€18.00")
	phone.signIn("A", "€18.00")
	phone.add("assam", "€29.00")
	other.signIn("B", "€0.00")
	other.shows("#remaining", "19 of 20 calls a minute left") // none went to the first shopper
	other.add("hibiscus", "€8.00")
	laptop.screenshot("signed-in")
	phone.screenshot("signed-in-phone")
	phone.await(`document.documentElement.scrollWidth <= 360`)
	laptop.await(`localStorage.length + sessionStorage.length === 0`)

	laptop.act(chromedp.Navigate(demo.otherOrigin), "POST /account/token 200 ok", "GET /cart 403 origin_not_allowed")
	laptop.screenshot("other-origin")
	laptop.act(chromedp.Navigate(demo.shop), "POST /account/token 200 ok", "GET /cart 200 ok")
	laptop.shows("#total", "€29.00")

	laptop.act(chromedp.Click("#sign-out"), "POST /account/sign-out 204 ok")
	laptop.shows("#total", "–")
	// Signing in again brings back neither the phone's token nor its session.
	laptop.signIn("A", "€29.00")
	phone.act(chromedp.Click("[data-product=mint]"), "POST /cart/mint 401 revoked", signedOut)
	phone.shows("#refusal:not([hidden])", "signed_out You are signed out. Sign in to use the cart.")
	phone.shows("#total", "–")
	phone.screenshot("signed-out-phone")
	other.add("hibiscus", "€16.00")
	phone.signIn("A", "€29.00")

	if out, err := testenv.Command("sh", "-c", demo.revoke).Output(); err != nil || !strings.Contains(string(out), `"confirmed":2`) {
		t.Fatalf("%s printed %s: %v", demo.revoke, out, err)
	}
	for _, d := range []device{laptop, phone, other} {
		d.act(chromedp.Click("#empty"), "DELETE /cart 401 revoked", closed)
		d.shows("#refusal:not([hidden])", "shop_closed The shop's own token has been revoked or has expired, so no shopper can get one.")
	}
	laptop.screenshot("revoked")
	other.act(chromedp.Click("[data-shopper=B]"), "POST /account/sign-in/B 204 ok", closed)
}

// renewal leaves a page alone until its first token has expired.
func renewal(chromium context.Context, t *testing.T, demo storefront) {
	idle, other := newDevice(chromium, t, demo), newDevice(chromium, t, demo)
	// This keeps the tokens that the page gets, for the test to present.
	idle.await(`(window.tokens = [], window.fetch = ((send) => async (...request) => {
		const response = await send(...request);
		if (request[0] === "/account/token" && response.ok) tokens.push((await response.clone().json()).token);
		return response;
	})(window.fetch))`)
	idle.do(chromedp.Click("[data-shopper=A]"))
	idle.await(`tokens.length > 0`)
	testenv.Eventually(t, "the first token has expired, and the page holds a live one", func() bool {
		time.Sleep(200 * time.Millisecond) // calls count against the shopper's limit
		tokens, err := chromedp.Run(idle.tab, chromedp.Evaluate[[]string](`tokens`))
		return err == nil && demo.refusal(t, tokens[0]) == "expired" && demo.refusal(t, tokens[len(tokens)-1]) == ""
	})
	idle.await(`document.querySelector("#token").textContent === "…" + tokens.at(-1).slice(-6)`)

	// With no click, the page learns of a sign-out when it next renews.
	other.do(chromedp.Click("[data-shopper=A]"), chromedp.WaitVisible("#sign-out"), chromedp.Click("#sign-out"))
	idle.shows("#refusal:not([hidden]) code", "signed_out")
	idle.shows("#name", "")
}

// A storefront is what a running demo says to try.
type storefront struct{ shop, otherOrigin, revoke, edge string }

// startStorefront runs the demo. When the test ends, it must stop cleanly and leave nothing.
func startStorefront(t *testing.T, binary, ttl string) storefront {
	t.Helper()
	temp := t.TempDir()
	out, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	demo := testenv.Command(binary, "-ttl", ttl)
	demo.Dir, demo.Stdout, demo.Stderr = temp, out, t.Output()
	demo.Env = append(demo.Env, "TMPDIR="+temp, "MINTMARK_GATE_ENV=test") // which it must ignore
	if err := demo.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = demo.Process.Signal(os.Interrupt)
		if err := demo.Wait(); err != nil {
			t.Errorf("the demo did not stop cleanly: %v", err)
		}
		if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
			t.Errorf("the demo left %v: %v", left, err)
		}
	})

	var said []string
	guide := regexp.MustCompile(`(?s)\n   (http\S+)\n.*\n   (http\S+)\n.*\n   (curl [^\n]+)\n.*the edge at (\S+)\. `)
	testenv.Eventually(t, "the demo prints its three steps", func() bool {
		said = guide.FindStringSubmatch(read(t, out.Name()))
		return said != nil
	})
	return storefront{said[1], said[2], said[3], said[4]}
}

// refusal is the edge's code for a token, or "" if it passes.
func (s storefront) refusal(t *testing.T, token string) string {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.edge+"/cart", nil)
	if err != nil {
		t.Fatal(err)
	}
	req.Header = http.Header{"Authorization": {"Bearer " + token}, "Origin": {s.shop}}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return resp.Header.Get("X-Token-Error")
}

// A device is a tab with cookies of its own.
type device struct {
	t   *testing.T
	tab context.Context
}

// newDevice opens the shop, with nobody signed in.
func newDevice(chromium context.Context, t *testing.T, demo storefront) device {
	t.Helper()
	tab, closeTab := chromedp.NewContext(chromium, chromedp.WithNewBrowserContext(), chromedp.WithNewWindow(true))
	t.Cleanup(closeTab)
	d := device{t, tab}
	d.act(chromedp.Navigate(demo.shop), "POST /account/token 401 signed_out")
	d.await(`document.querySelector("#refusal").hidden`)
	return d
}

func (d device) signIn(shopper, total string) {
	d.t.Helper()
	d.act(chromedp.Click("[data-shopper="+shopper+"]"), "POST /account/sign-in/"+shopper+" 204 ok", "POST /account/token 200 ok", "GET /cart 200 ok")
	d.shows("#shopper:not([hidden]) #name", "Shopper "+shopper)
	d.shows("#total", total)
}

func (d device) add(product, total string) {
	d.t.Helper()
	d.act(chromedp.Click("[data-product="+product+"]"), "POST /cart/"+product+" 200 ok")
	d.shows("#total", total)
}

// act does something, and waits until the page lists just these calls for it.
func (d device) act(action chromedp.Action[chromedp.Void], calls ...string) {
	d.t.Helper()
	d.do(chromedp.Evaluate[chromedp.Void](`document.querySelectorAll("#calls li").forEach((call) => call.classList.add("seen"))`), action)
	d.await(fmt.Sprintf(`[...document.querySelectorAll("#calls li:not(.seen)")].reverse()
		.map((call) => call.firstChild.textContent + " " + call.lastChild.textContent).join() === %q`, strings.Join(calls, ",")))
}

func (d device) shows(selector, text string) {
	d.t.Helper()
	d.await(fmt.Sprintf("document.querySelector(%q)?.textContent === %q", selector, text))
}

func (d device) await(condition string) {
	d.t.Helper()
	if _, err := chromedp.Run(d.tab, chromedp.Poll[bool]("Boolean("+condition+")", chromedp.WithPollingInterval(20*time.Millisecond))); err != nil {
		page, _ := chromedp.Run(d.tab, chromedp.Evaluate[string](`document.body.innerText`))
		d.t.Fatalf("waiting for %s: %v; the page says:\n%s", condition, err, page)
	}
}

func (d device) do(actions ...chromedp.Action[chromedp.Void]) {
	d.t.Helper()
	if err := chromedp.Do(d.tab, actions...); err != nil {
		d.t.Fatal(err)
	}
}

func (d device) screenshot(name string) { browser.Screenshot(d.tab, d.t, "storefront-"+name) }

func wantText(tab context.Context, t *testing.T, selector, want string) {
	t.Helper()
	got, err := chromedp.Run(tab, chromedp.Evaluate[string](fmt.Sprintf("document.querySelector(%q).textContent", selector)))
	if err != nil || got != want {
		t.Fatalf("%s says %q, want %q: %v", selector, got, want, err)
	}
}
