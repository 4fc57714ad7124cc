package bolt

import (
	"errors"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func TestLocked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := tempPath(t)
		open(t, path, time.Now)
		if _, err := Open(path, time.Now); !errors.Is(err, ErrLocked) {
			t.Fatalf("got %v", err)
		}
	})
}

func TestOpenWaitsOutALockThatIsEnding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "mintmark.db")
		first, err := Open(path, time.Now)
		if err != nil {
			t.Fatal(err)
		}
		closed := make(chan error)
		time.AfterFunc(500*time.Millisecond, func() { closed <- first.Close() })
		second, err := Open(path, time.Now)
		if err == nil {
			err = second.Close()
		}
		if err := errors.Join(err, <-closed); err != nil {
			t.Fatal(err)
		}
	})
}
