groups:
  - name: mintmark
    rules:
      # A verifier in touch hears from the issuer every 5 seconds.
      - alert: MintmarkVerifierStale
        expr: mintmark_feed_age_seconds > 60
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is not hearing of revocations"
          description: It may accept revoked tokens until max_staleness has passed. Look at its way to the issuer or, for a replica, to the store.

      - alert: MintmarkVerifierNotReady
        expr: mintmark_ready == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} answers checks with 503"
          description: It is past max_staleness, or has never reached the issuer. Its log says why.

      # The hour covers a successor that was published late, and must wait to sign.
      - alert: MintmarkKeyRotationOverdue
        expr: mintmark_signing_key_age_seconds > (mintmark_key_rotation_period_seconds > 0) + 3600
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} signs with a key that should have been replaced"
          description: The key is older than keys.rotate_every. The issuer's log says why it could not rotate.

      - alert: MintmarkStoreFailing
        expr: sum without (operation) (rate(mintmark_store_errors_total[2m])) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot use its store"
          description: Minting and revoking may answer 503, while checks go on.

      # Every replica counts the same tokens.
      - alert: MintmarkTokensExpiring
        expr: max without (instance, pod) (mintmark_tokens_expiring) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Tokens that are in use expire within 14 days: {{ $value }}"
          description: The console flags them. Rotate each, and give its successor to whoever uses it.
