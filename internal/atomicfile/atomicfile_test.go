package atomicfile_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
)

func write(path, text string, outcome error) error {
	return atomicfile.Write(path, func(f *os.File) error {
		_, err := f.WriteString(text)
		return errors.Join(err, outcome)
	})
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s holds %q, %v; want %q", path, got, err, want)
	}
}

func TestOldContentOrNew(t *testing.T) {
	dir := t.TempDir()
	path, failure := filepath.Join(dir, "file"), errors.New("disk full")
	if err := errors.Join(write(path, "the first", nil), write(path, "second", nil)); err != nil {
		t.Fatal(err)
	}
	if err := write(path, "third", failure); !errors.Is(err, failure) {
		t.Errorf("a failed write returned %v", err)
	}
	wantContent(t, path, "second")
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("the folder holds %v", left)
	}
	if info, _ := os.Stat(path); runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the mode is %v", info.Mode())
	}
}

func TestFollowsALink(t *testing.T) {
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(target, link); err != nil {
		t.Skip(err)
	}
	if err := errors.Join(write(target, "old", nil), write(link, "new", nil)); err != nil {
		t.Fatal(err)
	}
	wantContent(t, target, "new")
}

func TestErrorsNameThePath(t *testing.T) {
	dir := t.TempDir()
	if err := write(dir, "", nil); err == nil || err.Error() != dir+" is not a regular file" {
		t.Errorf("writing over a folder: %v", err)
	}
	path := filepath.Join(dir, "absent", "file")
	if err := write(path, "", nil); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), path) {
		t.Errorf("writing into no folder: %v", err)
	}
}
