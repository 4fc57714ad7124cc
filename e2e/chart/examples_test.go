//go:build unix

package chart

import (
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// excerpt returns what the first group of a pattern matches in a file.
func excerpt(t *testing.T, file, pattern string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(), file))
	if err != nil {
		t.Fatal(err)
	}
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	if match == nil {
		t.Fatalf("%s has no %s", file, pattern)
	}
	return string(match[1])
}

// documented returns the manual's example that starts with a file's name.
func documented(t *testing.T, name string) string {
	t.Helper()
	return excerpt(t, "docs/deploy.md", "```yaml\n(# "+name+"[^`]*)```")
}

// valuesFlag writes values to a file, and returns the flag that reads it.
func valuesFlag(t *testing.T, values string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "values.yaml")
	if err := os.WriteFile(file, []byte(values), 0o600); err != nil {
		t.Fatal(err)
	}
	return "--values=" + file
}

func secretWith(redisURL string) map[string]string {
	return map[string]string{
		"root_secret": harness.RootSecret, "master_key": harness.MasterKey, "verify_secret": verifySecret, "redis_url": redisURL,
		"sso_client_secret": "client-secret",
	}
}

func TestExamplesAreStrictAndStart(t *testing.T) {
	t.Parallel()
	commented := excerpt(t, "charts/mintmark/values.yaml", `For example:\n((?:#   .*\n)+)config:`)
	for name, flag := range map[string]string{
		"values.yaml": valuesFlag(t, strings.ReplaceAll(commented, "#   ", "")),
		"one replica": "--set=" + excerpt(t, "docs/deploy.md", `helm install mintmark charts/mintmark --set (\S+)`),
		"shop.yaml":   valuesFlag(t, documented(t, "shop.yaml")),
		"team.yaml":   valuesFlag(t, documented(t, "team.yaml")),
		"gate.yaml":   valuesFlag(t, documented(t, "gate.yaml")),
	} {
		t.Run(name, func(t *testing.T) {
			c := &cluster{t: t, release: render(t, flag), secret: secretWith(testenv.StartRedis(t).URL())}
			for _, d := range all[*appsv1.Deployment](c.release) {
				if !settingsOf(t, c.release, d.Name).Strict {
					t.Errorf("%s is not strict", d.Name)
				}
				checkLockedDown(t, d.Name, d.Spec.Template)
				c.deploy(d.Name)
			}
		})
	}
}

func TestIngressNginxExampleFindsTheEdges(t *testing.T) {
	t.Parallel()
	const prefix = "nginx.ingress.kubernetes.io/"
	r, own := renderAs(t, "mintmark", chart, valuesFlag(t, documented(t, "gate.yaml"))), decode(t, documented(t, "cart.yaml"))
	annotations := named[*networkingv1.Ingress](t, own, "cart").Annotations
	link, err := url.Parse(annotations[prefix+"auth-url"])
	if err != nil {
		t.Fatal(err)
	}
	name, _, _ := strings.Cut(link.Hostname(), ".")
	if port := named[*corev1.Service](t, r, name).Spec.Ports[0].Port; link.Port() != strconv.Itoa(int(port)) || link.Path != "/v1/check" {
		t.Errorf("auth-url is %s, but the Service has port %d", link, port)
	}
	if !admits(t, named[*networkingv1.NetworkPolicy](t, r, name), "http", "ingress-nginx/ingress-nginx") {
		t.Error("the edges' policy shuts the controller out")
	}
	identity := strings.ReplaceAll(excerpt(t, "verifier/gate/identity.go", `\{("X-Token-Id".*?)\}`), `"`, "")
	if listed := annotations[prefix+"auth-response-headers"]; listed != strings.ReplaceAll(identity, " ", "") {
		t.Errorf("the controller replaces %s, but the gate sets %s", listed, identity)
	}
	named[*corev1.ConfigMap](t, own, filepath.Base(annotations[prefix+"auth-proxy-set-headers"]))
}
