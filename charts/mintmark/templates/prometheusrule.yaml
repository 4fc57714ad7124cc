{{- /* After --reuse-values from an earlier chart, there is no such value. */ -}}
{{- if (.Values.prometheusRule).enabled }}
{{- $issuer := include "mintmark.components" . | fromJsonArray | first }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $issuer.name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge (dict) $issuer.labels (.Values.prometheusRule.labels | default dict) | toYaml | nindent 4 }}
spec:
  groups:
    - name: mintmark
      rules:
        # Every replica counts the same tokens.
        - alert: MintmarkTokensExpiring
          expr: max by (namespace, service) (mintmark_tokens_expiring{namespace="{{ .Release.Namespace }}", service="{{ $issuer.name }}-ops"}) > 0
          for: 15m
          labels:
            severity: warning
          annotations:
            summary: {{ "Tokens that are in use expire within 14 days: {{ $value }}" | quote }}
            description: The console flags them. Rotate each, and give its successor to whoever uses it.
{{- end }}
