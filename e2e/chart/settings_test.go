//go:build unix

package chart

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestRedisOnASocket(t *testing.T) {
	t.Parallel()
	socket := filepath.Join(t.TempDir(), "s")
	testenv.StartRedis(t, "--unixsocket", socket)
	c := &cluster{t: t, release: render(t, withRedis), secret: secretWith("unix://" + socket)}
	first, second := c.deploy(issuerName), c.deploy(issuerName)
	c.wantCheck(http.StatusOK, "/", c.exec(first, "token", "mint"), second)
}

func TestRedisByTheNameInItsCertificate(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has a second loopback address by default")
	}
	certificate := testenv.SelfSigned(t)
	values := "--set=config.redis.server_name=localhost,config.redis.ca_file=" + certificate.CertFile
	// The certificate does not have this address.
	_, port, _ := strings.Cut(testenv.StartRedisTLS(t, certificate, "--bind", "127.0.0.1", "127.0.0.2").Addr(), ":")
	c := &cluster{t: t, release: render(t, withRedis, values), secret: secretWith("rediss://127.0.0.2:" + port)}
	c.exec(c.deploy(issuerName), "token", "mint")
}

func TestEdgeBeforeAnH2CUpstream(t *testing.T) {
	t.Parallel()
	upstream := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) }))
	upstream.Config.Protocols = new(http.Protocols)
	upstream.Config.Protocols.SetUnencryptedHTTP2(true)
	upstream.Start()
	defer upstream.Close()
	c := &cluster{t: t, secret: secretWith(""), release: render(t, withEdge, valuesFlag(t, `
config: {strict: true}
edge:
  config:
    gate:
      upstream: h2c://`+upstream.Listener.Addr().String()+`
      upstream_idle_timeout: 4s
      cors_credentials: true
      routes: [{path: "/files/*", scope: [read, list], encoded_slashes: true}]
`))}
	issuer, edge := c.deploy(issuerName), c.deploy(edgeName)
	for scopes, want := range map[string]int{"read,list": http.StatusAccepted, "read": http.StatusForbidden} {
		if got := harness.Status("http://"+edge.ports["http"]+"/files/a%2Fb", c.exec(issuer, "token", "mint", "--scope", scopes)); got != want {
			t.Errorf("a token with %s gets %d, want %d", scopes, got, want)
		}
	}
}

func TestSingleSignOnIsOnlyForTheIssuer(t *testing.T) {
	t.Parallel()
	c := &cluster{t: t, secret: secretWith(""), release: render(t, withEdge, valuesFlag(t, documented(t, "team.yaml")))}
	for _, name := range []string{issuerName, edgeName} { // an edge needs its issuer to be there
		want := name == issuerName
		given := fmt.Sprint(named[*corev1.ConfigMap](t, c.release, name).Data, c.deploy(name).spec.Spec.Containers[0].Env)
		if strings.Contains(given, "shop-42") != want || strings.Contains(given, "MINTMARK_SSO_CLIENT_SECRET") != want {
			t.Errorf("%s is given %s", name, given)
		}
	}
}
