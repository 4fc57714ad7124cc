package redis

import (
	"crypto/rand"
	"errors"
	"flag"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/storetest"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

var update = flag.Bool("update", false, "write the fixture of the current format")

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, o Options) *Store {
	t.Helper()
	if o.Timeout == 0 {
		o.Timeout = 30 * time.Second // for a loaded machine
	}
	s, err := Open(o)
	ok(t, err)
	t.Cleanup(func() { s.Close() })
	if _, measuring := t.(*testing.B); !measuring {
		s.scripts = newScripts(strictSources{}, s.keys)
	}
	return s
}

// conform gives each test its own prefix, so prefixes are shown to be apart too.
func conform(t *testing.T, o Options, except ...string) {
	o.Log = slog.New(slog.DiscardHandler)
	storetest.Run(t, func(t *testing.T) storetest.Place {
		o.Prefix = rand.Text()
		return func() store.Store { return open(t, o) }
	}, except...)
}

func TestStandalone(t *testing.T) {
	t.Parallel()
	conform(t, Options{URL: testenv.StartRedis(t).URL() + "/3"})
}

func TestSentinel(t *testing.T) {
	t.Parallel()
	s := testenv.StartSentinel(t)
	conform(t, Options{URL: s.URL(), SentinelMaster: s.MasterName(), WaitReplicas: 1})
}

func TestCluster(t *testing.T) {
	t.Parallel()
	// Restored origins and counted ones are two lists here, so others may give way than in one.
	conform(t, Options{URL: testenv.StartCluster(t).URL(), Cluster: true}, "RestoredRefusalsModel")
}

// allow makes the user that the manual describes.
func allow(t *testing.T, r *testenv.Redis, more ...any) Options {
	t.Helper()
	page, err := os.ReadFile("../../../docs/storage.md")
	ok(t, err)
	var words []any
	for word := range strings.FieldsSeq(regexp.MustCompile(`(?m)^ACL SETUSER .*`).FindString(string(page))) {
		words = append(words, word)
	}
	r.Do(append(words, more...)...)
	return Options{URL: "redis://mintmark:PASSWORD@" + r.Addr()}
}

func TestDocumentedACL(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	o := allow(t, r)
	if warnings, err := open(t, o).Check(t.Context()); err != nil || warnings != nil {
		t.Fatal(warnings, err)
	}
	storetest.Run(t, func(t *testing.T) storetest.Place {
		r.Do("flushall")
		return func() store.Store { return open(t, o) }
	})
	o.Prefix = "other"
	refused(t, o, "lacks a permission")
	refused(t, allow(t, r, "-xadd"), "may not run XADD")
}

func TestFixture(t *testing.T) {
	t.Parallel()
	const fixture = "testdata/format1.rdb"
	r := testenv.StartRedis(t, "--appendonly", "no")
	s, dump := open(t, Options{URL: r.URL()}), filepath.Join(r.Dir(), "dump.rdb")
	if *update {
		storetest.WriteSample(t, s)
		r.Do("save")
		copyFile(t, dump, fixture)
	}
	r.Kill()
	copyFile(t, fixture, dump)
	r.Start()
	storetest.CheckSample(t, s)
}

func copyFile(t *testing.T, from, to string) {
	t.Helper()
	data, err := os.ReadFile(from)
	ok(t, err)
	ok(t, os.WriteFile(to, data, 0o600))
}

func refused(t *testing.T, o Options, want string) {
	t.Helper()
	_, err := open(t, o).Check(t.Context())
	if err == nil || errors.Is(err, ErrUnreachable) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v, want a refusal with %q", err, want)
	}
}

func BenchmarkMint(b *testing.B) {
	storetest.BenchmarkMint(b, open(b, Options{URL: testenv.StartRedis(b).URL()}), 100_000)
}

func BenchmarkMintAtAMillion(b *testing.B) {
	storetest.BenchmarkMint(b, open(b, Options{URL: testenv.StartRedis(b).URL()}), 1_000_000)
}
