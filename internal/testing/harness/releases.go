//go:build unix

package harness

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

type release struct{ name, commit string }

// releases lists all that today's code must stay compatible with, oldest first.
func releases() []release {
	return []release{
		{"0.1.0", "d2fc979f2b234d9cc03567b39ff970257182bc77"},
	}
}

// EachRelease runs a parallel subtest for each release. In a copy without the
// project's history it skips the test, even under "make test", which says so.
func EachRelease(t *testing.T, test func(t *testing.T, released Version)) {
	t.Helper()
	why, err := testenv.Command(filepath.Join(testenv.Root(), "scripts", "check-history.sh")).Output()
	if _, ran := errors.AsType[*exec.ExitError](err); ran && len(why) > 0 {
		t.Skipf("%s", why)
	} else if err != nil {
		t.Fatalf("scripts/check-history.sh: %v", err)
	}
	for _, r := range releases() {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			released, err := r.build()
			if err != nil {
				t.Fatalf("build release %s from commit %s: %v", r.name, r.commit, err)
			}
			test(t, released)
		})
	}
}

// build unpacks and builds the release under .bin, unless that has been done.
// The tree's path never changes, so Go's build cache knows its packages again.
func (r release) build() (Version, error) {
	dir := filepath.Join(testenv.Root(), ".bin", "releases", r.commit)
	v := Version{Name: r.name, Tree: filepath.Join(dir, "tree"), Binary: filepath.Join(dir, "mintmark")}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return v, err
	}
	lock := flock.New(dir + ".lock") // other tests and packages want the same release
	if err := lock.Lock(); err != nil {
		return v, err
	}
	defer lock.Close()
	if _, err := os.Stat(v.Binary); err == nil {
		return v, nil
	}

	// The binary takes its name last, so an interrupted build starts afresh.
	archive, unfinished := filepath.Join(dir, "tree.tar"), v.Binary+".new"
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(v.Tree, 0o755)); err != nil {
		return v, err
	}
	for _, step := range [][]string{
		{"git", "-C", testenv.Root(), "archive", "--output", archive, r.commit},
		{"tar", "-C", v.Tree, "-xf", archive},
		{"go", "-C", v.Tree, "build", "-buildvcs=false", "-o", unfinished, "./cmd/mintmark"},
	} {
		cmd := testenv.Command(step[0], step[1:]...)
		cmd.Env = append(cmd.Env, "GOWORK=off")
		if out, err := cmd.CombinedOutput(); err != nil {
			return v, fmt.Errorf("%s: %w\n%s", cmd, err, out)
		}
	}
	return v, errors.Join(os.Remove(archive), os.Rename(unfinished, v.Binary))
}
