//go:build unix

package upgrade

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// withProbe builds v with the files of testdata/probe laid over its tree, which
// itself stays as it is. They make the binary list what --help does not: hidden
// flags, the settings that it reads, and its routes.
func withProbe(t *testing.T, v harness.Version) harness.Version {
	t.Helper()
	o := overlay{Replace: map[string]string{}}
	// The patterns hold only names of cobra and echo, so ours are free to change.
	o.addProbe(t, "command.go", filepath.Join(v.Tree, "cmd/mintmark"), `(\w+)(\.Execute(?:Context)?C?\()`)
	o.addProbe(t, "router.go", filepath.Join(v.Tree, "issuer/httpapi"), `(echo\.New\(\))()`)
	text, err := json.Marshal(o)
	check(t, err)

	v.Binary = filepath.Join(t.TempDir(), "mintmark")
	run(t, v.Tree, "go", "build", "-buildvcs=false", "-ldflags=-s", "-overlay", tempFile(t, text), "-o", v.Binary, "./cmd/mintmark")
	return v
}

// An overlay tells "go build" which files to read in place of others.
type overlay struct{ Replace map[string]string }

// addProbe adds a file of testdata/probe to the package in dir, and passes the
// pattern's first group through that file's function probed.
func (o overlay) addProbe(t *testing.T, probe, dir, pattern string) {
	t.Helper()
	o.Replace[filepath.Join(dir, "upgrade_probe.go")] = filepath.Join(testenv.Root(), "e2e/upgrade/testdata/probe", probe)
	sources, err := filepath.Glob(filepath.Join(dir, "*.go"))
	check(t, err)
	hook, found := regexp.MustCompile(pattern), false
	for _, source := range sources {
		text, err := os.ReadFile(source)
		check(t, err)
		if !strings.HasSuffix(source, "_test.go") && hook.Match(text) {
			o.Replace[source], found = tempFile(t, hook.ReplaceAll(text, []byte("probed($1)$2"))), true
		}
	}
	if !found {
		t.Fatalf("no file in %s matches %s, where testdata/probe/%s hooks in", dir, pattern, probe)
	}
}

func tempFile(t *testing.T, text []byte) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(name, text, 0o600))
	return name
}
