{{- range include "mintmark.components" . | fromJsonArray }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- toYaml .labels | nindent 4 }}
data:
  mintmark.yaml: | {{- toYaml .settings | nindent 4 }}
{{- end }}
