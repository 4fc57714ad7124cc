package atomicfile

import (
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// ErrLocked means that another process holds a file's lock.
var ErrLocked = errors.New("the file is in use")

// A Disk holds the files that a verifier or a replica keeps for itself. It is
// [OS], except in the simulation.
type Disk interface {
	// Lock makes path's folder and takes path for this process, or returns ErrLocked.
	Lock(path string) (unlock func() error, _ error)
	Open(path string) (io.ReadCloser, error)
	// Replace is [Write].
	Replace(path string, fill func(io.WriterAt) error) error
	// Edit changes a file that exists. A crash may undo the change, unless it is durable.
	Edit(path string, durable bool, edit func(io.WriterAt) error) error
	Rename(from, to string) error
}

// OS is the machine's own [Disk].
type OS struct{}

// Lock implements [Disk].
func (OS) Lock(path string) (func() error, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(path + ".lock")
	locked, err := lock.TryLock()
	if err == nil && !locked {
		err = ErrLocked
	}
	return lock.Unlock, err
}

// Open implements [Disk].
func (OS) Open(path string) (io.ReadCloser, error) { return os.Open(path) }

// Replace implements [Disk].
func (OS) Replace(path string, fill func(io.WriterAt) error) error {
	return Write(path, func(f *os.File) error { return fill(f) })
}

// Edit implements [Disk]. It opens the file anew, so that one that was removed is noticed.
func (OS) Edit(path string, durable bool, edit func(io.WriterAt) error) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if err = edit(f); err == nil && durable {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// Rename implements [Disk].
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Watch logs that a disk has hung, unless done is called within a few seconds.
func Watch(log *slog.Logger, path string) (done func() bool) {
	return time.AfterFunc(3*time.Second, func() {
		log.Error("the disk does not answer; nothing new is learnt until it does", "file", path)
	}).Stop
}
