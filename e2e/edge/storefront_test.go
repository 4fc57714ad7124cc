package edge

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mintmark-auth/mintmark/e2e/internal/browser"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestStorefront(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	shop, other, revoke := startStorefront(t) // first, as a build must not use up the browser's time
	tab := browser.New(t)

	act(tab, t, chromedp.Navigate(shop), "200 ok")
	act(tab, t, chromedp.Click(`[data-product=mint]`), "200 ok")
	act(tab, t, chromedp.Click(`[data-product=mint]`), "200 ok")
	act(tab, t, chromedp.Click(`[data-product=assam]`), "200 ok")
	wantText(tab, t, "#total", "€29.00")
	browser.Screenshot(tab, t, "storefront-allowed")

	act(tab, t, chromedp.Navigate(other), "403 origin_not_allowed")
	act(tab, t, chromedp.Click(`#empty`), "403 origin_not_allowed")
	wantText(tab, t, "#total", "–")
	browser.Screenshot(tab, t, "storefront-other-origin")

	act(tab, t, chromedp.Navigate(shop), "200 ok")
	wantText(tab, t, "#total", "€29.00")
	if out, err := testenv.Command("sh", "-c", revoke).Output(); err != nil || !strings.Contains(string(out), `"confirmed":2`) {
		t.Fatalf("%s printed %s: %v", revoke, out, err)
	}
	act(tab, t, chromedp.Click(`[data-product=hibiscus]`), "401 revoked")
	wantText(tab, t, "#refusal:not([hidden])", "revoked the token has been revoked")
	browser.Screenshot(tab, t, "storefront-revoked")
}

// startStorefront runs the demo, and returns what it says to try. When the test
// ends, the demo must stop cleanly and leave nothing.
func startStorefront(t *testing.T) (shop, other, revoke string) {
	t.Helper()
	binary, temp := filepath.Join(t.TempDir(), "storefront"), t.TempDir()
	build := testenv.Command("go", "build", "-o", binary, "./examples/storefront")
	build.Dir = testenv.Root()
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	out, err := os.Create(binary + ".out")
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	demo := testenv.Command(binary)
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

	var steps [][]string
	testenv.Eventually(t, "the demo prints its three steps", func() bool {
		steps = regexp.MustCompile(`(?m)^   (.+)\n`).FindAllStringSubmatch(read(t, out.Name()), -1)
		return len(steps) == 3
	})
	return steps[0][1], steps[1][1], steps[2][1]
}

// act does something that calls the API, and checks what the page lists for it.
func act(tab context.Context, t *testing.T, action chromedp.Action[chromedp.Void], want string) {
	t.Helper()
	if _, err := chromedp.Run(tab, chromedp.Evaluate[bool](`document.querySelector("#calls li")?.classList.toggle("seen", true) ?? false`)); err != nil {
		t.Fatal(err)
	}
	const latest = "#calls li:first-child:not(.seen) :last-child"
	if err := chromedp.Do(tab, action, chromedp.WaitReady(latest)); err != nil {
		t.Fatal(err)
	}
	wantText(tab, t, latest, want)
}

func wantText(tab context.Context, t *testing.T, selector, want string) {
	t.Helper()
	got, err := chromedp.Run(tab, chromedp.Evaluate[string](fmt.Sprintf("document.querySelector(%q).textContent", selector)))
	if err != nil || got != want {
		t.Fatalf("%s says %q, want %q: %v", selector, got, want, err)
	}
}
