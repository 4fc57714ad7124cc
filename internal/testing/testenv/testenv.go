// Package testenv finds and runs the outside programs that tests need.
package testenv

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"
)

// Missing skips the test for want of something, or fails it under "make test",
// which has installed everything.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("MINTMARK_TEST_ALL") != "" {
		t.Fatalf("%s is missing", what)
	}
	t.Skipf("%s is missing; \"make test\" installs it", what)
}

// Program returns the path of a program, or calls [Missing].
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name)
	return ""
}

// Overlap lets many of a package's parallel tests run at once, unless -parallel
// says otherwise. The default, one for each core, leaves the cores idle when
// tests mostly wait for servers. Call it in TestMain, before m.Run.
func Overlap() {
	if err := flag.Set("test.parallel", strconv.Itoa(max(16, runtime.GOMAXPROCS(0)))); err != nil {
		panic(err)
	}
	flag.Parse()
}

// Eventually waits until cond holds, and fails the test after 30 seconds.
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !cond(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
