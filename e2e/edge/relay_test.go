package edge

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// relay stands between edges and an issuer. Each request goes to meddle, which
// may pass it on.
func relay(t *testing.T, issuer *harness.Node, meddle func(w http.ResponseWriter, r *http.Request, issuer http.Handler)) *httptest.Server {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: issuer.Addr})
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	return serve(t, func(w http.ResponseWriter, r *http.Request) { meddle(w, r, proxy) })
}

func serve(t *testing.T, h http.HandlerFunc) *httptest.Server {
	s := httptest.NewServer(h)
	t.Cleanup(s.Close)
	return s
}
