//go:build unix

package release

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const module = "github.com/mintmark-auth/mintmark"

// publish makes a repository of the committed tree, and returns it with its commit.
func publish(t *testing.T) (dir, commit string) {
	t.Helper()
	tree := filepath.Join(t.TempDir(), "tree.tar")
	checkout(t).run("git", "archive", "--output", tree, "HEAD")
	// With a fixed date the same tree gets the same version, which Go's build cache knows.
	const date = "2026-01-01T00:00:00Z"
	repo := shell{t, t.TempDir(), []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_AUTHOR_DATE=" + date, "GIT_COMMITTER_DATE=" + date}}
	repo.run("tar", "-xf", tree)
	repo.run("git", "init")
	repo.run("git", "add", "--force", ".")
	repo.run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "gc.auto=0", "commit", "--message", "The committed tree")
	return repo.dir, repo.run("git", "rev-parse", "HEAD")
}

func fileURL(path string) string { return (&url.URL{Scheme: "file", Path: path}).String() }

func TestGoInstallAndImport(t *testing.T) {
	repo, commit := publish(t)
	source, bin := checkout(t), t.TempDir()
	downloads := filepath.Join(source.run("go", "env", "GOMODCACHE"), "cache", "download")
	user := shell{t, t.TempDir(), []string{
		// What docs/deploy.md tells users to set.
		"GOPRIVATE=" + module, "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url." + fileURL(repo) + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module,
		"GIT_ALLOW_PROTOCOL=file", "GOBIN=" + bin, "GOWORK=off",
		// The made-up version goes into a module cache of its own, which reads the
		// real one as its first proxy. The toolchain stays the one that is running.
		"GOMODCACHE=" + t.TempDir(), "GOPROXY=" + fileURL(downloads) + "," + source.run("go", "env", "GOPROXY"),
		"GOSUMDB=off", "GOTOOLCHAIN=local",
		// Built as a release is, the two share compiled packages.
		"GOFLAGS=-modcacherw -trimpath", "CGO_ENABLED=0",
	}}
	goProgram := filepath.Join(source.run("go", "env", "GOROOT"), "bin", "go")

	user.run(goProgram, "install", module+"/cmd/mintmark@HEAD")
	binary := filepath.Join(bin, "mintmark")
	if got := user.run(binary, "version"); !strings.Contains(got, "commit "+commit[:12]) {
		t.Errorf("version is %q, want the commit %s", got, commit)
	}
	s, link := serve(t, binary)
	revoked, good := mintCheckRevoke(s, binary, link), s.run(binary, "token", "mint", "--store", "7")

	if err := os.CopyFS(user.dir, os.DirFS("testdata/outside")); err != nil {
		t.Fatal(err)
	}
	user.run(goProgram, "mod", "init", "example.com/outside")
	user.run(goProgram, "get", module+"/verifier@HEAD", module+"/client@HEAD")
	user.run(goProgram, "install", "./...")
	s.env = append(s.env, "MINTMARK_SECRET="+s.run("cat", "data/root.secret"))
	if got, want := s.run(filepath.Join(bin, "outside"), good, revoked), "store 7\nrevoked"; got != want {
		t.Errorf("the outside program says %q, want %q", got, want)
	}
	tokens := strings.Fields(s.run(filepath.Join(bin, "backend")))
	if got, want := s.run(filepath.Join(bin, "outside"), tokens...), "revoked\nstore 9"; got != want {
		t.Errorf("of the outside backend's tokens it says %q, want %q", got, want)
	}
}
