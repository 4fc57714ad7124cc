//go:build unix

package main

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// startServe runs the program in an empty folder until it answers, and returns
// what it has printed on standard output.
func startServe(t *testing.T, flags ...string) (cmd *exec.Cmd, addr, printed string) {
	addr = testenv.FreeAddr(t)
	cmd = testenv.Command("mintmark", append([]string{"serve", "--listen", addr}, flags...)...)
	cmd.Dir = t.TempDir()
	out, err := os.Create(filepath.Join(t.TempDir(), "stdout"))
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	if cmd.Stdout, cmd.Stderr = out, t.Output(); cmd.Start() != nil {
		t.Fatal("cannot start mintmark")
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	testenv.Eventually(t, "it answers", func() bool {
		resp, err := http.Get("http://" + addr + "/healthz")
		return err == nil && resp.Body.Close() == nil
	})
	text, err := os.ReadFile(out.Name())
	if err != nil {
		t.Fatal(err)
	}
	return cmd, addr, string(text)
}

func TestWelcomeWorksAsPrinted(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	for name, flags := range map[string][]string{
		"defaults":     nil,
		"odd folder":   {"--data-dir", "Zoë's data", "--issuer", "https://auth.example.com"},
		"given secret": {"--root-secret", harness.RootSecret},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, addr, printed := startServe(t, flags...)
			if strings.Contains(printed, harness.RootSecret) || regexp.MustCompile(`[A-Z2-7]{52}`).MatchString(printed) {
				t.Errorf("the secret is printed: %s", printed)
			}
			if !strings.Contains(printed, "http://"+addr+"/console/") {
				t.Errorf("the console is not named: %s", printed)
			}
			shell := testenv.Command("sh", "-ec", strings.Join(regexp.MustCompile(`(?m)^  .*$`).FindAllString(printed, -1), "\n"))
			if shell.Dir = server.Dir; strings.Contains(printed, "exported as MINTMARK_ROOT_SECRET") {
				shell.Env = append(shell.Env, "MINTMARK_ROOT_SECRET="+harness.RootSecret)
			}
			out, err := shell.CombinedOutput()
			if err != nil || !regexp.MustCompile(`(?s)200 OK.*Revoked\..*"status":"revoked"`).Match(out) {
				t.Errorf("%s\ngave %v:\n%s", printed, err, out)
			}
		})
	}
}

func TestNoWelcomeInAJSONLog(t *testing.T) {
	t.Parallel()
	if _, _, printed := startServe(t, "--log-format", "json"); printed != "" {
		t.Errorf("printed %s", printed)
	}
}

func TestSecondInterruptEndsTheDrain(t *testing.T) {
	t.Parallel()
	server, addr, _ := startServe(t, "--drain", "1h", "--root-secret", harness.RootSecret)
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	// The request is in flight once the server asks for a body that never comes.
	_, _ = io.WriteString(conn, "POST /v1/tokens HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\nExpect: 100-continue\r\nAuthorization: "+harness.RootSecret+"\r\n\r\n")
	if line, err := bufio.NewReader(conn).ReadString('\n'); !strings.Contains(line, "100 Continue") {
		t.Fatalf("got %q, %v", line, err)
	}
	_ = server.Process.Signal(os.Interrupt)
	testenv.Eventually(t, "it drains", func() bool {
		probe, err := net.Dial("tcp", addr)
		return err != nil || probe.Close() != nil
	})
	_ = server.Process.Signal(os.Interrupt)
	if _ = server.Wait(); server.ProcessState.ExitCode() != exitFailure {
		t.Errorf("it ended with %v", server.ProcessState)
	}
}
