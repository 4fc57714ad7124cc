package bolt

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/storetest"
)

var update = flag.Bool("update", false, "write the fixture of the current format")

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "data", "mintmark.db") }

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, path string, now func() time.Time) *Store {
	t.Helper()
	s, err := Open(path, now)
	ok(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	ok(t, err)
	return data
}

func write(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "copy.db")
	ok(t, os.WriteFile(path, data, 0o600))
	return path
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Place {
		t.Parallel()
		path := tempPath(t)
		// No file that the store leaves behind may look damaged.
		t.Cleanup(func() { ok(t, open(t, path, time.Now).Close()) })
		return func() store.Store { return open(t, path, time.Now) }
	})
}

const fixture = "testdata/format1.bolt"

func TestFixture(t *testing.T) {
	if *update {
		ok(t, os.RemoveAll(fixture))
		s := open(t, fixture, time.Now)
		storetest.WriteSample(t, s)
		ok(t, s.Close())
	}
	storetest.CheckSample(t, open(t, write(t, read(t, fixture)), time.Now))
}

func BenchmarkMint(b *testing.B) {
	storetest.BenchmarkMint(b, open(b, tempPath(b), time.Now), 100_000)
}

func BenchmarkMintAtAMillion(b *testing.B) {
	storetest.BenchmarkMint(b, open(b, tempPath(b), time.Now), 1_000_000)
}
