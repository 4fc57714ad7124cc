//go:build unix

package upgrade

import (
	"go/token"
	"go/types"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/txtar"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// internalPath stands for the path of every internal package. No outside program
// can import one, so it cannot tell when a type moves from one to another.
const internalPath = "internal"

func TestGoAPI(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		before, after := importable(t, released.Tree), importable(t, today.Tree)
		if len(before.Packages) < 15 {
			t.Errorf("the release has only these importable packages: %v", before.Packages)
		}
		for _, change := range incompatible(before, after) {
			t.Error(change)
		}
		wantKept(t, reachable(before), reachable(after), 70)
	})
}

// The comparison must tell harmless changes of internal types from breaks.
func TestGoAPIComparison(t *testing.T) {
	t.Parallel()
	archive, err := txtar.ParseFile("testdata/changes.txtar")
	check(t, err)
	files, err := txtar.FS(archive)
	check(t, err)
	dir := t.TempDir()
	check(t, os.CopyFS(dir, files))
	want, err := os.ReadFile(dir + "/breaks")
	check(t, err)

	before, after := importable(t, dir+"/before"), importable(t, dir+"/after")
	breaks := append(incompatible(before, after), reachable(before).lostIn(reachable(after))...)
	if got := strings.Join(breaks, "\n") + "\n"; got != string(want) {
		t.Errorf("found these breaks:\n%swant:\n%s", got, want)
	}
}

func incompatible(before, after *apidiff.Module) (changes []string) {
	for _, change := range apidiff.ModuleChanges(before, after).Changes {
		if !change.Compatible {
			changes = append(changes, change.Message)
		}
	}
	return changes
}

// importable returns the packages of a tree that an outside program can import.
func importable(t *testing.T, tree string) *apidiff.Module {
	t.Helper()
	// The reader takes a package from known if it is there, whatever its path.
	known := map[string]*types.Package{}
	var public []string
	for line := range strings.Lines(string(run(t, tree, "go", "list", "-f", "{{if .GoFiles}}{{.ImportPath}} {{.Name}}{{end}}", "./..."))) {
		path, name, _ := strings.Cut(strings.TrimSpace(line), " ")
		if slices.Contains(strings.Split(path, "/"), "internal") {
			known[path] = types.NewPackage(internalPath, name)
		} else if name != "main" {
			public = append(public, path)
		}
	}

	m, positions := &apidiff.Module{Path: module}, token.NewFileSet()
	list := append([]string{"list", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, public...)
	for line := range strings.Lines(string(run(t, tree, "go", list...))) {
		path, compiled, _ := strings.Cut(strings.TrimSpace(line), " ")
		file, err := os.Open(compiled)
		check(t, err)
		defer file.Close()
		exports, err := gcexportdata.NewReader(file) //nolint:staticcheck // needed until Go 1.28, whose "go list -export" gives no archive
		check(t, err)
		pkg, err := gcexportdata.Read(exports, positions, known, path)
		check(t, err)
		m.Packages = append(m.Packages, pkg)
	}
	return m
}
