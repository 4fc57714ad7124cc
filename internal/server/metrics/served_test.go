package metrics_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestIssuerAndEdgeServeMetrics(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		issuerOps, edgeOps := newOps(t), newOps(t)
		issuer := harness.Issuer(t, append(flags, issuerOps.flag(), "--keys-rotate-every=1d")...)
		edge := harness.Edge(t, issuer.URL, edgeOps.flag())
		testenv.Eventually(t, "the edge is ready", func() bool { return edgeOps.scrape(t)["mintmark_ready"] == 1 })
		before := edgeOps.scrape(t)["mintmark_revocations"]

		const storeID = "a-store-that-no-metric-names"
		token := issuer.Mint(`{"store_id": "` + storeID + `"}`)
		issuer.WantCheck("ok", token.Token)
		edge.WantCheck("ok", token.Token)
		edge.WantCheck("ok", token.Token)
		edge.WantCheck("invalid_token", "rubbish")
		issuer.Revoke(token.ID)
		testenv.Eventually(t, "the edge has the revocation", func() bool { return edgeOps.scrape(t)["mintmark_revocations"] == before+1 })
		edge.WantCheck("revoked", token.Token)

		edgeOps.scrape(t).want(t, samples{
			`mintmark_checks_total{result="ok"}`: 2, `mintmark_checks_total{result="invalid_token"}`: 1,
			`mintmark_checks_total{result="revoked"}`: 1, "mintmark_cache_hits_total": 2,
		})
		got := issuerOps.scrape(t)
		got.want(t, samples{
			`mintmark_checks_total{result="ok"}`: 1, `mintmark_mints_total{api="native"}`: 1, "mintmark_ready": 1,
			"mintmark_key_rotation_period_seconds": 86400, `mintmark_store_errors_total{operation="commit"}`: 0,
		})
		for _, series := range []string{`mintmark_store_duration_seconds_sum{operation="commit"}`, "mintmark_signing_key_age_seconds"} {
			if got[series] <= 0 {
				t.Errorf("%s = %v, want more than 0", series, got[series])
			}
		}

		text := issuerOps.text(t) + edgeOps.text(t)
		for _, private := range []string{storeID, token.ID, token.Token, harness.RootSecret} {
			if strings.Contains(text, private) {
				t.Errorf("the metrics hold %q", private)
			}
		}
		issuer.Do(http.MethodGet, "/metrics", "").Want(http.StatusNotFound)
		edge.Do(http.MethodGet, "/metrics", "").Want(http.StatusNotFound)
	})
}

func TestRedisOutageShows(t *testing.T) {
	t.Parallel()
	redis, o := testenv.StartRedis(t), newOps(t)
	harness.Issuer(t, append(harness.OnRedis(redis.URL()), o.flag())...)
	redis.Kill()
	// No request is needed: the alert must fire for an idle replica too.
	testenv.Eventually(t, "failures are counted", func() bool {
		var failures float64
		for series, value := range o.scrape(t) {
			if strings.HasPrefix(series, "mintmark_store_errors_total") {
				failures += value
			}
		}
		return failures >= 2
	})
	testenv.Eventually(t, "expiring tokens are unknown", func() bool { return o.scrape(t).expiring() == absent })
	redis.Start()
	testenv.Eventually(t, "they are known again", func() bool { return o.scrape(t).expiring() == 0 })
}

func TestRulesAndDocsNameRealMetrics(t *testing.T) {
	t.Parallel()
	o := newOps(t)
	harness.Issuer(t, o.flag())
	testenv.Eventually(t, "expiring tokens are counted", func() bool { return o.scrape(t).expiring() != absent })
	exported := map[string]bool{}
	for _, match := range regexp.MustCompile(`(?m)^# TYPE (mintmark_\w+)`).FindAllStringSubmatch(o.text(t), -1) {
		exported[match[1]] = true
	}
	named := func(file string) map[string]bool {
		text, err := os.ReadFile(filepath.Join(testenv.Root(), file))
		if err != nil {
			t.Fatal(err)
		}
		names := map[string]bool{}
		for _, name := range regexp.MustCompile(`mintmark_\w+`).FindAllString(string(text), -1) {
			name = strings.TrimSuffix(name, "_bucket")
			if names[name] = true; !exported[name] {
				t.Errorf("%s names %s, which is not exported", file, name)
			}
		}
		return names
	}
	if len(named("examples/prometheus/alerts.yml")) == 0 || len(named("charts/mintmark/templates/prometheusrule.yaml")) == 0 {
		t.Error("the rules name no metric")
	}
	documented := named("docs/metrics.md")
	for name := range exported {
		if !documented[name] {
			t.Errorf("docs/metrics.md lacks %s", name)
		}
	}
}

func TestPromtool(t *testing.T) {
	t.Parallel()
	promtool, o := testenv.Program(t, "promtool"), newOps(t)
	harness.Issuer(t, o.flag())
	for _, args := range []string{"check rules alerts.yml", "test rules alerts_test.yml", "check metrics"} {
		cmd := testenv.Command(promtool, strings.Fields(args)...)
		cmd.Dir, cmd.Stdin = filepath.Join(testenv.Root(), "examples", "prometheus"), strings.NewReader(o.text(t))
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, out)
		}
	}
}

func TestLibraryLinksNoPrometheus(t *testing.T) {
	t.Parallel()
	cmd := testenv.Command("go", "list", "-deps", "./verifier", "./verifier/echoauth")
	cmd.Dir = testenv.Root()
	out, err := cmd.CombinedOutput()
	if err != nil || strings.Contains(string(out), "prometheus") {
		t.Errorf("go list: %v\n%s", err, out)
	}
}
