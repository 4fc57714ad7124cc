//go:build unix

package upgrade

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// Names are what an operator types, or a client requests.
type names struct {
	Commands, Flags facts
	// Keys are those of the settings file.
	Keys, Variables facts
	Routes          facts
}

func TestNames(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		before, after := namesOf(t, released), namesOf(t, today)
		t.Run("commands", func(t *testing.T) { wantKept(t, before.Commands, after.Commands, 35) })
		t.Run("flags", func(t *testing.T) { wantKept(t, before.Flags, after.Flags, 1000) })
		t.Run("file keys", func(t *testing.T) { wantKept(t, before.Keys, after.Keys, 100) })
		t.Run("variables", func(t *testing.T) { wantKept(t, before.Variables, after.Variables, 100) })
		t.Run("routes", func(t *testing.T) { wantKept(t, before.Routes, after.Routes, 120) })
	})
}

func namesOf(t *testing.T, v harness.Version) (n names) {
	t.Helper()
	v = withProbe(t, v)
	check(t, json.Unmarshal(run(t, t.TempDir(), v.Binary, "probe"), &n))

	n.Routes = facts{}
	parameter := regexp.MustCompile(`:\w+`) // no client sees its name
	for _, r := range harness.Decode[[]echo.Route](v.Issuer(t).Do(http.MethodGet, "/probe", "").Want(http.StatusOK)) {
		if r.Method != echo.RouteNotFound {
			n.Routes[r.Method+" "+parameter.ReplaceAllString(r.Path, "{}")] = ""
		}
	}
	return n
}
