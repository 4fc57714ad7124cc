package harness

import (
	"log/slog"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/server"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// Routes lists what the router of an issuer with these flags serves, such as
// "GET /v1/tokens/:id". It leaves out HEAD, OPTIONS and the console's pages.
func Routes(t testing.TB, flags ...string) (routes []string) {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	set := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	config.Flags(set, config.Serve)
	must(set.Parse(append([]string{"--data-dir", t.TempDir()}, flags...)))
	cfg, err := config.Load(set, config.Serve)
	must(err)
	s, err := bolt.Open(filepath.Join(cfg.DataDir, "mintmark.db"), time.Now)
	must(err)
	defer s.Close()
	log := slog.New(slog.DiscardHandler)
	iss, err := issuer.Open(t.Context(), issuer.Options{Store: s, Name: cfg.Issuer, Alg: keys.ES256, Verifier: verifier.Options{Logger: log}})
	must(err)
	defer iss.Close()

	for _, r := range server.Routes(iss, cfg, log).Routes() {
		console := r.Path == "/" || strings.HasPrefix(r.Path, "/console") // the root redirects there
		if r.Method != http.MethodHead && r.Method != http.MethodOptions && !console {
			routes = append(routes, r.Method+" "+r.Path)
		}
	}
	slices.Sort(routes)
	return routes
}
