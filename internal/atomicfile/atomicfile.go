// Package atomicfile replaces files so that a crash leaves the old content or
// the new, and never a mixture.
package atomicfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Write replaces the file at path, readable by its owner alone, with what fill
// writes. If fill fails, the old file stays. A symbolic link is followed, and
// anything but a regular file is refused, since a rename would destroy it.
func Write(path string, fill func(*os.File) error) error {
	if info, err := os.Stat(path); err == nil {
		if !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a regular file", path)
		}
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	return place(path, fill, os.Rename)
}

// Create is Write for a file that must be new. Of processes that try together, all
// but one get [fs.ErrExist].
func Create(path string, fill func(*os.File) error) error {
	return place(path, fill, func(temp, path string) error {
		if err := os.Link(temp, path); err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		return os.Rename(temp, path) // some volumes have no hard links
	})
}

func place(path string, fill func(*os.File) error, move func(temp, path string) error) error {
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		// The temporary file's name would mean nothing to the reader.
		return fmt.Errorf("write %s: %w", path, cmp.Or(errors.Unwrap(err), err))
	}
	defer os.Remove(f.Name())
	if err := fill(f); err != nil {
		return errors.Join(err, f.Close())
	}
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := move(f.Name(), path); err != nil {
		return err
	}
	return SyncDir(dir)
}

// SyncDir makes a file's new name durable. Windows cannot sync a directory.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
