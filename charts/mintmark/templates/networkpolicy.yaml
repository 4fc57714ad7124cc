{{- range include "mintmark.components" . | fromJsonArray }}
{{- if .values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ .name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- toYaml .labels | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- toYaml .selector | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: http}]
      from:
        - podSelector:
            matchLabels: {{- include "mintmark.selector" $ | nindent 14 }}
        {{- with .values.networkPolicy.from }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    - ports: [{port: ops}]
      from:
        - podSelector:
            matchLabels: {{- include "mintmark.selector" $ | nindent 14 }}
        {{- with .values.networkPolicy.metricsFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
