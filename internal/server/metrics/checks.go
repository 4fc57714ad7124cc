package metrics

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
)

// results are the verifier's verdicts, the commonest first. The last stands
// for any that is not listed.
var results = [...]string{
	"ok", "rate_limited", "missing_token", "invalid_token", "expired", "revoked", "suspended", "not_yet_valid",
	"wrong_audience", "wrong_env", "origin_not_allowed", "ip_not_allowed",
	"no_route", "not_found", "missing_scope", "stale", "other",
}

// checks is split so that a check costs one atomic addition, and a scrape does
// the sums.
type checks [len(results)]struct{ cached, uncached atomic.Uint64 }

// ObserveCheck counts a check. It is a verifier's Observe hook.
func (m *Metrics) ObserveCheck(result string, cached bool) {
	n := 0
	for n < len(results)-1 && results[n] != result {
		n++
	}
	if cached {
		m.checks[n].cached.Add(1)
	} else {
		m.checks[n].uncached.Add(1)
	}
}

func (m *Metrics) addChecks() {
	for n, result := range results {
		count := &m.checks[n]
		m.add.NewCounterFunc(prometheus.CounterOpts{
			Name: "mintmark_checks_total", Help: "Checks of a token, by result.", ConstLabels: prometheus.Labels{"result": result},
		}, func() float64 { return float64(count.cached.Load() + count.uncached.Load()) })
	}
	m.add.NewCounterFunc(prometheus.CounterOpts{
		Name: "mintmark_cache_hits_total", Help: "Checks of a token whose signature was already known to be good.",
	}, func() (hits float64) {
		for n := range m.checks {
			hits += float64(m.checks[n].cached.Load())
		}
		return hits
	})
}
