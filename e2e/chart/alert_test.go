//go:build unix

package chart

import (
	"os"
	"path/filepath"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestTheAlertFiresOnceForItsOwnRelease(t *testing.T) {
	t.Parallel()
	promtool, r := testenv.Program(t, "promtool"), render(t, everything)
	rule := named[*monitoringv1.PrometheusRule](t, r, issuerName)
	if rule.Labels["release"] != "monitoring" {
		t.Errorf("the rule has the labels %v", rule.Labels)
	}
	named[*corev1.Service](t, r, "shop-mintmark-ops") // as the series below are labelled
	rules, err := yaml.Marshal(rule.Spec)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for name, text := range map[string]string{"rules.yml": string(rules), "test.yml": `
rule_files: [rules.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'mintmark_tokens_expiring{namespace="auth",service="shop-mintmark-ops",pod="a"}', values: 0x4 2x20 0x9}
      - {series: 'mintmark_tokens_expiring{namespace="auth",service="shop-mintmark-ops",pod="b"}', values: 0x4 2x20 0x9}
      - {series: 'mintmark_tokens_expiring{namespace="auth",service="other-ops"}', values: 7x35}
    alert_rule_test:
      - {alertname: MintmarkTokensExpiring, eval_time: 19m, exp_alerts: []}
      - alertname: MintmarkTokensExpiring
        eval_time: 20m
        exp_alerts:
          - exp_labels: {namespace: auth, service: shop-mintmark-ops, severity: warning}
            exp_annotations:
              summary: "Tokens that are in use expire within 14 days: 2"
              description: The console flags them. Rotate each, and give its successor to whoever uses it.
      - {alertname: MintmarkTokensExpiring, eval_time: 30m, exp_alerts: []}
`} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := testenv.Command(promtool, "test", "rules", filepath.Join(dir, "test.yml")).CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}
}
