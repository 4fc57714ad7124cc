//go:build unix

package release

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const host = runtime.GOOS + "/" + runtime.GOARCH

func needHelm(t *testing.T) string {
	t.Helper()
	helm := filepath.Join(testenv.Root(), ".bin", "helm")
	if _, err := os.Stat(helm); err != nil {
		testenv.Missing(t, ".bin/helm")
	}
	return helm
}

func TestArchive(t *testing.T) {
	const version, name = "1.2.3-rc.1", "mintmark_1.2.3-rc.1_" + runtime.GOOS + "_" + runtime.GOARCH
	helm, source, out := needHelm(t), checkout(t), shell{t: t, dir: filepath.Join(t.TempDir(), "my downloads")}
	testenv.Program(t, "zip")
	commit := source.run("git", "rev-parse", "HEAD")
	source.run(testenv.Program(t, "make"), "dist", "PLATFORMS="+host+" windows/amd64", "VERSION="+version, "DIST="+out.dir)

	sums, err := os.ReadFile(filepath.Join(out.dir, "SHA256SUMS"))
	if err != nil {
		t.Fatal(err)
	}
	archive, chart := name+".tar.gz", "mintmark-"+version+".tgz"
	for _, file := range []string{archive, chart, "mintmark_" + version + "_windows_amd64.zip"} {
		content, err := os.ReadFile(filepath.Join(out.dir, file))
		if line := fmt.Sprintf("%x  %s\n", sha256.Sum256(content), file); err != nil || !strings.Contains(string(sums), line) {
			t.Errorf("SHA256SUMS lacks %q (%v):\n%s", line, err, sums)
		}
	}
	if rendered := out.run(helm, "template", chart); !strings.Contains(rendered, `image: "mintmark:`+version+`"`) {
		t.Errorf("the packaged chart runs another version:\n%s", rendered)
	}

	out.run("tar", "-xzf", archive)
	binary := filepath.Join(out.dir, name, "mintmark")
	if runtime.GOOS == "linux" {
		wantStatic(t, binary)
	}
	if got := out.run(binary, "version"); !strings.Contains(got, version+" ") || !strings.Contains(got, commit) {
		t.Errorf("version is %q, want %s and %s", got, version, commit)
	}
	s, link := serve(t, binary)
	mintCheckRevoke(s, binary, link)
	for _, embedded := range []string{"/console/", "/openapi.json"} {
		if got := status(link+embedded, ""); got != http.StatusOK {
			t.Errorf("%s answers %d", embedded, got)
		}
	}
}

func wantStatic(t *testing.T, binary string) {
	t.Helper()
	f, err := elf.Open(binary)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if libraries, err := f.ImportedLibraries(); err != nil || len(libraries) > 0 || f.Section(".interp") != nil {
		t.Errorf("the binary is not static: it needs %v (%v)", libraries, err)
	}
}

func TestDistRefusesMistakesAndWritesNothing(t *testing.T) {
	needHelm(t)
	for mistake, want := range map[string]string{
		"PLATFORMS=linux-amd64": `no platform "linux-amd64"`,
		"VERSION=latest":        `"latest" is not a version`,
	} {
		dist := filepath.Join(t.TempDir(), "dist")
		_, problems, err := checkout(t).try(testenv.Program(t, "make"), "dist", "DIST="+dist, "PLATFORMS="+host, mistake)
		if _, absent := os.Stat(dist); err == nil || absent == nil || !strings.Contains(problems, want) {
			t.Errorf("%s: want a failure that says %s and leaves no folder, got %v\n%s", mistake, want, err, problems)
		}
	}
}

// With no container engine, this is as near as a test gets to building the image.
func TestImageIsGivenAllItsSource(t *testing.T) {
	source := shell{t: t, dir: testenv.Root()}
	read := func(file string) string {
		text, err := os.ReadFile(filepath.Join(source.dir, file))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	const list = `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.ImportPath}}/{{.}} {{end}}{{range .EmbedFiles}}{{$.ImportPath}}/{{.}} {{end}}{{end}}`
	ignore := read(".dockerignore")
	for file := range strings.FieldsSeq(source.run("go", "list", "-deps", "-f", list, "./cmd/mintmark")) {
		folder, _, _ := strings.Cut(strings.TrimPrefix(file, module+"/"), "/")
		if !strings.Contains(ignore, "\n!"+folder+"\n") || strings.Contains(file, "/testdata/") {
			t.Errorf(".dockerignore leaves out %s", file)
		}
	}
	language := regexp.MustCompile(`(?m)^go (\d+\.\d+)`).FindStringSubmatch(read("go.mod"))[1]
	if !strings.Contains(read("Dockerfile"), " golang:"+language+" ") {
		t.Errorf("the Dockerfile does not build with Go %s, as go.mod asks", language)
	}
}
