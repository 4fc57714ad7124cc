//go:build unix

package upgrade

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// Running the program on the release too shows that it asks nothing new.
func TestProgram(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		t.Run("on the release", func(t *testing.T) { runProgram(t, released) })
		t.Run("on today's code", func(t *testing.T) { runProgram(t, today) })
	})
}

// runProgram tests testdata/program as a module of its own that requires v.
func runProgram(t *testing.T, v harness.Version) {
	t.Parallel()
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/program")))
	// With v's own requirements and sums, nothing needs to be looked up.
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(filepath.Join(v.Tree, name))
		check(t, err)
		check(t, os.WriteFile(filepath.Join(dir, name), text, 0o600))
	}
	run(t, dir, "go", "mod", "edit", "-module", "example.com/shop", "-require", module+"@v0.0.0", "-replace", module+"="+v.Tree)
	if out := run(t, dir, "go", "test", "-v", "-count=1", "-vet=off", "-timeout=2m", "."); !bytes.Contains(out, []byte("--- PASS")) {
		t.Errorf("the program ran no test:\n%s", out)
	}
}
