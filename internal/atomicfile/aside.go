package atomicfile

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
)

// ReadOwn reads owner's file at path. read also says whose file it has found.
//
// Another's is set aside, under a name that follows from its owner, and is taken
// back when that owner returns. So a start with a mistyped address loses nothing.
func ReadOwn[T any](d Disk, path, owner string, log *slog.Logger, read func(path string) (_ T, owner string, _ error)) (T, error) {
	var none T
	content, found, err := read(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil || found == owner:
		return content, err
	default:
		if err := d.Rename(path, aside(path, found)); err != nil {
			return none, err
		}
		log.Warn("this file is unreadable, or belongs to another server or Redis", "file", path, "moved_to", aside(path, found))
	}
	if err := d.Rename(aside(path, owner), path); err != nil {
		return none, err
	}
	content, _, err = read(path)
	return content, err
}

func aside(path, owner string) string {
	return fmt.Sprintf("%s.old-%.6x", path, sha256.Sum256([]byte(owner)))
}
