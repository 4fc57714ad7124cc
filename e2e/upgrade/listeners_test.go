//go:build unix

package upgrade

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// Listeners are the addresses of an issuer and an edge that have seen some use.
type listeners struct {
	// ops holds the URL of each node's ops_listen, and main its usual one.
	main, ops map[string]string
	token     string
}

func TestListeners(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		before, after := listen(t, released), listen(t, today)
		t.Run("metrics", func(t *testing.T) { wantKept(t, before.metrics(t), after.metrics(t), 70) })
		// The gate, health and metrics are on no router that could list them.
		t.Run("routes", func(t *testing.T) {
			paths := pathsIn(t, released.Tree)
			wantKept(t, before.routes(t, paths), after.routes(t, paths), 100)
		})
	})
}

func listen(t *testing.T, v harness.Version) listeners {
	t.Helper()
	issuerOps, edgeOps := testenv.FreeAddr(t), testenv.FreeAddr(t)
	issuer := v.Issuer(t, append(onEmbedded(), "--ops-listen", issuerOps)...)
	s, token := openShop(t, issuer), issuer.Mint(`{}`).Token
	edge := v.Edge(t, issuer.URL, append(gateFlags(), "--ops-listen", edgeOps)...)
	awaitFleet(t, issuer, 2)
	s.wantVerdicts(t, edge)
	return listeners{
		main:  map[string]string{"the issuer": issuer.URL, "the edge": edge.URL},
		ops:   map[string]string{"the issuer": "http://" + issuerOps, "the edge": "http://" + edgeOps},
		token: token,
	}
}

// metrics gives the type and the label names of each metric, and the label values
// that a query may select.
func (l listeners) metrics(t *testing.T) facts {
	t.Helper()
	found := facts{}
	for node, url := range l.ops {
		answer, err := http.Get(url + "/metrics")
		check(t, err)
		defer answer.Body.Close()
		parser := expfmt.NewTextParser(model.UTF8Validation)
		families, err := parser.TextToMetricFamilies(answer.Body)
		check(t, err)
		for name, family := range families {
			var labels []string
			for _, label := range family.GetMetric()[0].GetLabel() {
				labels = append(labels, label.GetName())
			}
			slices.Sort(labels)
			found[name+" of "+node] = strings.ToLower(family.GetType().String()) + "{" + strings.Join(labels, ",") + "}"
			for _, series := range family.GetMetric() {
				for _, label := range series.GetLabel() {
					if promised(name, label.GetName(), label.GetValue()) {
						found[fmt.Sprintf("%s{%s=%q} of %s", name, label.GetName(), label.GetValue(), node)] = ""
					}
				}
			}
		}
		if _, ok := families["mintmark_checks_total"]; !ok {
			t.Errorf("%s has only the Go runtime's metrics, if any", node)
		}
	}
	return found
}

// promised reports whether a label's value must stay. Which calls reach the store
// depends on timing, and the docs name only commit.
func promised(metric, label, value string) bool {
	return strings.HasPrefix(metric, "mintmark_") && (label != "operation" || value == "commit")
}

// routes tries each path with each method on each listener, with a good token,
// and gives the status of those that succeed.
func (l listeners) routes(t *testing.T, paths []string) facts {
	t.Helper()
	found := facts{}
	transport := new(http.Transport) // a client would follow redirects
	defer transport.CloseIdleConnections()
	try := func(listener, url string) {
		for _, path := range paths {
			for method := range strings.FieldsSeq("GET HEAD POST PUT PATCH DELETE OPTIONS") {
				request, err := http.NewRequestWithContext(t.Context(), method, url+path, nil)
				check(t, err)
				request.Header.Set("X-API-Key", l.token)
				answer, err := transport.RoundTrip(request)
				check(t, err)
				answer.Body.Close()
				if answer.StatusCode < http.StatusBadRequest {
					found[method+" "+path+" on "+listener] = strconv.Itoa(answer.StatusCode)
				}
			}
		}
	}
	for node := range l.main {
		try(node, l.main[node])
		try("ops_listen of "+node, l.ops[node])
	}
	return found
}

// pathsIn returns each string in a tree's server and gate that looks like a
// path, and a path below it.
func pathsIn(t *testing.T, tree string) (paths []string) {
	t.Helper()
	literal, files := regexp.MustCompile(`"(?:[A-Z]+ )?(/[\w./-]+)"`), os.DirFS(tree)
	for _, dir := range []string{"internal/server", "verifier/gate"} {
		check(t, fs.WalkDir(files, dir, func(name string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
				return err
			}
			text, err := fs.ReadFile(files, name)
			for _, match := range literal.FindAllStringSubmatch(string(text), -1) {
				paths = append(paths, match[1], match[1]+"/below")
			}
			return err
		}))
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}
