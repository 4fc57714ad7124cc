package browser

import (
	"context"
	_ "embed" // for the script
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

//go:embed barriers.js
var barriers string

// PhoneWidth is that of the narrowest phones in common use.
const PhoneWidth = 360

// Emulate sets the tab's width, and its colour scheme: light or dark.
func Emulate(ctx context.Context, t testing.TB, width int64, scheme string) {
	t.Helper()
	err := chromedp.Do(ctx, chromedp.EmulateViewport(width, 800))
	if err == nil {
		_, err = chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
	}
	if err != nil {
		t.Fatal(err)
	}
}

// Barriers lists what would keep somebody from using the tab's page: each finding of
// axe-core, a page that is wider than its screen, and a control that the keyboard
// cannot reach or that does not show the focus. It looks at a phone in the dark, and
// at a desktop in the light, and takes a [Screenshot] of each.
func Barriers(ctx context.Context, t testing.TB, name string) (all []string) {
	t.Helper()
	axe, err := os.ReadFile(filepath.Join(testenv.Root(), "e2e/node_modules/axe-core/axe.min.js"))
	if err != nil {
		testenv.Missing(t, "axe-core")
	}
	// After a key, the browser draws the focus as it does for the keyboard.
	if err := chromedp.Do(ctx, chromedp.KeyEvent(kb.Escape)); err != nil {
		t.Fatal(err)
	}
	script := string(axe) + ";\n" + barriers
	for _, screen := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "dark", PhoneWidth}, {"desktop", "light", 1280}} {
		Emulate(ctx, t, screen.width, screen.scheme)
		Screenshot(ctx, t, name+"-"+screen.name)
		found, err := chromedp.Run(ctx, chromedp.Evaluate[[]string](script+"barriers()", chromedp.EvalAwaitPromise))
		if err != nil {
			t.Fatal(err)
		}
		for _, barrier := range found {
			all = append(all, "on a "+screen.name+", "+barrier)
		}
		script = ""
	}
	return all
}
