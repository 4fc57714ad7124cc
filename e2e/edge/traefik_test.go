//go:build deploy

package edge

import (
	"net/http"
	"os/exec"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestTraefik(t *testing.T) {
	t.Parallel()
	traefik := func(t *testing.T, file, addr string) *exec.Cmd {
		return testenv.Command(testenv.Program(t, "traefik"), "--entrypoints.web.address="+addr, "--providers.file.filename="+file,
			"--global.checknewversion=false")
	}
	proxy{"traefik/traefik.yaml", traefik, http.StatusInternalServerError, false, true, [][]string{{"/v1/check", "/v1/check/"}}}.test(t)
}
