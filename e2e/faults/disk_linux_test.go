package faults

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A disk holds a process's folder, and can be filled: as a tmpfs where mounting
// is allowed, and else by a limit on the size of the process's files.
type disk struct {
	t       *testing.T
	dir     string
	pid     func() int
	mounted bool
}

const roomy = "size=1g"

// newDisk moves a folder onto a disk, while its process is stopped.
func newDisk(t *testing.T, dir string, stop, start func(), pid func() int) *disk {
	t.Helper()
	stop()
	saved := t.TempDir()
	must(t, os.CopyFS(saved, os.DirFS(dir)))
	d := &disk{t: t, dir: dir, pid: pid}
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, roomy); err != nil {
		t.Logf("limiting the size of files, since a tmpfs cannot be mounted: %v", err)
		// Children inherit this, and get an error from write rather than a signal.
		signal.Ignore(unix.SIGXFSZ)
	} else {
		d.mounted = true
		t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
		t.Cleanup(stop)
		must(t, os.CopyFS(dir, os.DirFS(saved)))
	}
	start()
	return d
}

func diskOf(t *testing.T, m member) *disk {
	t.Helper()
	return newDisk(t, m.Dir, m.Stop, func() { m.Start() }, m.Pid)
}

// whileFull calls act with the disk full.
func (d *disk) whileFull(act func()) {
	d.t.Helper()
	if !d.mounted {
		var usual unix.Rlimit
		must(d.t, unix.Prlimit(d.pid(), unix.RLIMIT_FSIZE, nil, &usual))
		must(d.t, unix.Prlimit(d.pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 1, Max: usual.Max}, nil))
		defer func() { must(d.t, unix.Prlimit(d.pid(), unix.RLIMIT_FSIZE, &usual, nil)) }()
		act()
		return
	}
	const spare = 4 << 20
	var fs unix.Statfs_t
	must(d.t, unix.Statfs(d.dir, &fs))
	must(d.t, unix.Mount("", d.dir, "", unix.MS_REMOUNT, fmt.Sprint("size=", (fs.Blocks-fs.Bfree)*uint64(fs.Bsize)+spare)))
	filler := filepath.Join(d.dir, "filler")
	defer func() { must(d.t, errors.Join(os.Remove(filler), unix.Mount("", d.dir, "", unix.MS_REMOUNT, roomy))) }()
	if err := os.WriteFile(filler, make([]byte, 2*spare), 0o600); !errors.Is(err, unix.ENOSPC) {
		d.t.Fatalf("the disk did not fill: %v", err)
	}
	act()
}

// awaitRefusals waits until writes are being refused, and a log says why.
func (f *fleet) awaitRefusals(m member) {
	f.t.Helper()
	goal := f.unavailable.Load() + 10
	f.await("writes are refused", func() bool { return f.unavailable.Load() >= goal })
	f.await(m.name+" logs the cause", func() bool { return blamesDisk(m) })
}

func blamesDisk(m member) bool {
	log := strings.ToLower(m.Log())
	return strings.Contains(log, unix.ENOSPC.Error()) || strings.Contains(log, unix.EFBIG.Error())
}

func TestFullDiskUnderTheEmbeddedStore(t *testing.T) {
	f := newFleet(t)
	f.restarts = true
	f.start(nil)
	issuer := f.replicas[0]
	d := diskOf(t, issuer)
	f.run(func() {
		d.whileFull(func() { f.awaitRefusals(issuer) })
		f.progress()
		issuer.Kill()
		issuer.Start()
	})
}

func TestFullDiskUnderRedis(t *testing.T) {
	f := newFleet(t)
	r := testenv.StartRedis(t)
	d := newDisk(t, r.Dir(), r.Stop, r.Start, r.Pid)
	f.start(harness.OnRedis(r.URL()))
	f.run(func() {
		d.whileFull(func() { f.awaitRefusals(f.replicas[0]) })
		f.progress()
		r.Stop()
		r.Start()
	})
}

func TestFullDiskUnderAStateFile(t *testing.T) {
	f := newFleet(t)
	f.restarts = true
	f.start(harness.OnRedis(testenv.StartRedis(t).URL()))
	edge := f.edges[0]
	d := diskOf(t, edge)
	f.run(func() {
		d.whileFull(func() {
			f.await("the edge withholds its confirmation", func() bool {
				victim := insist[api.Token](f, http.MethodPost, "/v1/tokens", "{}")
				receipt := insist[api.Receipt](f, http.MethodDelete, "/v1/tokens/"+victim.ID, "")
				f.await("the edge refuses the token even so", func() bool { return f.check(edge, victim.Token) == "revoked" })
				return slices.Contains(receipt.Pending, edge.name) && blamesDisk(edge)
			})
		})
		all := f.all()
		dead := slices.DeleteFunc(slices.Clone(all), func(t *token) bool { return !t.revoked.Load() })
		f.settle()
		edge.Kill()
		wantStateFile(t, edge, dead)
		edge.Start()
	})
}

// wantStateFile fails unless an edge's file is whole, and ends these tokens.
func wantStateFile(t *testing.T, edge member, dead []*token) {
	t.Helper()
	locks, err := filepath.Glob(filepath.Join(edge.Dir, "*.lock"))
	if err != nil || len(locks) != 1 {
		t.Fatalf("the edge's lock files are %q: %v", locks, err)
	}
	v, err := verifier.New(t.Context(), verifier.Options{StateFile: strings.TrimSuffix(locks[0], ".lock"), Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	defer v.Close()
	for _, token := range dead {
		if _, err := v.Introspect(token.Token.Token); !errors.Is(err, verifier.ErrRevoked) {
			t.Fatalf("by the state file, the revoked token %s gets %v", token.ID, err)
		}
	}
}
