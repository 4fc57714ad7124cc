//go:build unix

package release

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A shell is a folder, and variables besides the test's own.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func (s shell) try(program string, args ...string) (stdout, stderr string, err error) {
	var problems bytes.Buffer
	cmd := testenv.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = s.dir, append(cmd.Env, s.env...), &problems
	out, err := cmd.Output()
	return strings.TrimSpace(string(out)), problems.String(), err
}

func (s shell) run(program string, args ...string) string {
	s.t.Helper()
	out, problems, err := s.try(program, args...)
	if err != nil {
		s.t.Fatalf("%s %s: %v\n%s\n%s", program, strings.Join(args, " "), err, out, problems)
	}
	return out
}

// checkout is a shell in the checkout, free of the make that may run the tests.
func checkout(t *testing.T) shell {
	t.Helper()
	testenv.Program(t, "git")
	if _, err := os.Stat(filepath.Join(testenv.Root(), ".git")); err != nil {
		t.Skip("this copy of the source is not a git checkout")
	}
	return shell{t, testenv.Root(), []string{"MAKEFLAGS="}}
}

// serve starts a binary in an empty folder, and returns a shell whose commands
// find it, and its URL.
func serve(t *testing.T, binary string) (shell, string) {
	t.Helper()
	addr := testenv.FreeAddr(t)
	s := shell{t, t.TempDir(), []string{"MINTMARK_SERVER=http://" + addr}}
	var log bytes.Buffer
	cmd := testenv.Command(binary, "serve", "--listen", addr)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, &log, &log
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		// A process that has ended already has its say through Wait.
		_ = cmd.Process.Signal(syscall.SIGTERM)
		if err := cmd.Wait(); err != nil || t.Failed() {
			t.Errorf("serve ended with %v:\n%s", err, &log)
		}
	})
	link := "http://" + addr
	testenv.Eventually(t, "the issuer is ready", func() bool { return status(link+"/readyz", "") == http.StatusOK })
	return s, link
}

// status is that of a GET with a token, or zero if there is no answer.
func status(link, token string) int {
	req, err := http.NewRequest(http.MethodGet, link, nil)
	if err != nil {
		return 0
	}
	req.Header.Set("X-API-Key", token)
	res, err := (&http.Client{Timeout: 20 * time.Second}).Do(req)
	if err != nil {
		return 0
	}
	res.Body.Close()
	return res.StatusCode
}

// mintCheckRevoke returns the token that it has revoked.
func mintCheckRevoke(s shell, binary, link string) string {
	s.t.Helper()
	token := s.run(binary, "token", "mint", "--store", "42")
	if got := status(link+"/v1/check", token); got != http.StatusOK {
		s.t.Errorf("a new token gets %d", got)
	}
	s.run(binary, "token", "revoke", token)
	if got := status(link+"/v1/check", token); got != http.StatusUnauthorized {
		s.t.Errorf("a revoked token gets %d", got)
	}
	return token
}
