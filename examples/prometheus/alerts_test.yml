# Run with: promtool test rules alerts_test.yml
rule_files: [alerts.yml]

tests:
  - name: a verifier that is cut off is stale, and one that only hiccups is not
    interval: 1m
    input_series:
      - {series: 'mintmark_feed_age_seconds{instance="well"}', values: 4x10}
      - {series: 'mintmark_feed_age_seconds{instance="hiccup"}', values: 4 4 4 90 4x6}
      - {series: 'mintmark_feed_age_seconds{instance="cut"}', values: 4+60x10}
    alert_rule_test:
      - {alertname: MintmarkVerifierStale, eval_time: 2m, exp_alerts: []}
      - alertname: MintmarkVerifierStale
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: cut, severity: warning}
            exp_annotations:
              summary: cut is not hearing of revocations
              description: It may accept revoked tokens until max_staleness has passed. Look at its way to the issuer or, for a replica, to the store.

  - name: a verifier that stays unready is reported, and one that starts is not
    interval: 1m
    input_series:
      - {series: 'mintmark_ready{instance="starting"}', values: 0 1x5}
      - {series: 'mintmark_ready{instance="cut"}', values: 0x6}
    alert_rule_test:
      - {alertname: MintmarkVerifierNotReady, eval_time: 0m, exp_alerts: []}
      - alertname: MintmarkVerifierNotReady
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: cut, severity: critical}
            exp_annotations:
              summary: cut answers checks with 503
              description: It is past max_staleness, or has never reached the issuer. Its log says why.

  - name: a rotation is overdue an hour after its time, unless rotation is off
    interval: 1m
    input_series:
      - {series: 'mintmark_signing_key_age_seconds{instance="stuck"}', values: 86400+60x90}
      - {series: 'mintmark_key_rotation_period_seconds{instance="stuck"}', values: 86400x90}
      - {series: 'mintmark_signing_key_age_seconds{instance="rotated"}', values: 86400+60x10 0+60x80}
      - {series: 'mintmark_key_rotation_period_seconds{instance="rotated"}', values: 86400x90}
      - {series: 'mintmark_signing_key_age_seconds{instance="never"}', values: 86400+60x90}
      - {series: 'mintmark_key_rotation_period_seconds{instance="never"}', values: 0x90}
    alert_rule_test:
      - {alertname: MintmarkKeyRotationOverdue, eval_time: 70m, exp_alerts: []}
      - alertname: MintmarkKeyRotationOverdue
        eval_time: 80m
        exp_alerts:
          - exp_labels: {instance: stuck, severity: warning}
            exp_annotations:
              summary: stuck signs with a key that should have been replaced
              description: The key is older than keys.rotate_every. The issuer's log says why it could not rotate.

  - name: a store that keeps failing is reported, and a single failure is not
    interval: 30s
    input_series:
      - {series: 'mintmark_store_errors_total{instance="down",operation="read"}', values: 0+5x20}
      - {series: 'mintmark_store_errors_total{instance="down",operation="commit"}', values: 0+1x20}
      - {series: 'mintmark_store_errors_total{instance="once",operation="read"}', values: 0 0 1x18}
    alert_rule_test:
      - {alertname: MintmarkStoreFailing, eval_time: 2m, exp_alerts: []}
      - alertname: MintmarkStoreFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: down, severity: critical}
            exp_annotations:
              summary: down cannot use its store
              description: Minting and revoking may answer 503, while checks go on.

  - name: expiring tokens are reported once for all replicas
    interval: 1m
    input_series:
      - {series: 'mintmark_tokens_expiring{job="live",instance="a"}', values: 3x20}
      - {series: 'mintmark_tokens_expiring{job="live",instance="b"}', values: 3x20}
      - {series: 'mintmark_tokens_expiring{job="test",instance="c"}', values: 0x20}
    alert_rule_test:
      - alertname: MintmarkTokensExpiring
        eval_time: 15m
        exp_alerts:
          - exp_labels: {job: live, severity: warning}
            exp_annotations:
              summary: "Tokens that are in use expire within 14 days: 3"
              description: The console flags them. Rotate each, and give its successor to whoever uses it.
