//go:build unix

package upgrade

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestCopyWithoutHistorySaysWhy(t *testing.T) {
	// A git hook sets these, and they would aim the commands below at the checkout.
	for _, name := range []string{"GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE"} {
		t.Setenv(name, "")
		check(t, os.Unsetenv(name))
	}
	const script = "scripts/check-history.sh"
	text, err := os.ReadFile(filepath.Join(testenv.Root(), script))
	check(t, err)
	repo := t.TempDir()
	for _, copied := range []string{script, "unpacked/" + script, "damaged/" + script} {
		check(t, os.MkdirAll(filepath.Join(repo, filepath.Dir(copied)), 0o755))
		check(t, os.WriteFile(filepath.Join(repo, copied), text, 0o644))
	}
	git := func(args ...string) {
		own := []string{"-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"}
		run(t, repo, testenv.Program(t, "git"), append(own, args...)...)
	}
	git("init")
	git("add", ".")
	git("commit", "--message", "Import an archive")
	git("clone", "--depth", "1", "file://"+repo, "shallow")
	check(t, os.WriteFile(filepath.Join(repo, "damaged/.git"), []byte("gitdir: gone"), 0o644))
	withoutGit := t.TempDir()
	check(t, os.Symlink(testenv.Program(t, "dirname"), filepath.Join(withoutGit, "dirname")))

	for _, c := range []struct{ dir, path, why string }{
		{"unpacked", os.Getenv("PATH"), "has no .git"},
		{"shallow", os.Getenv("PATH"), "is a shallow clone"},
		{"damaged", os.Getenv("PATH"), "git cannot read this copy"},
		{".", os.Getenv("PATH"), "lacks the project's first commit"},
		{".", withoutGit, "git is not on PATH"},
	} {
		cmd := testenv.Command("sh", filepath.Join(repo, c.dir, script))
		cmd.Env = append(cmd.Env, "PATH="+c.path)
		if out, err := cmd.Output(); err == nil || !strings.HasPrefix(string(out), "Left out: ") || !strings.Contains(string(out), c.why) {
			t.Errorf("the script said %q and ended with %v, want a failure that says %q", out, err, c.why)
		}
	}
}
