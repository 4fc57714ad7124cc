{{- range include "mintmark.components" . | fromJsonArray }}
{{- if and .claim (not $.Values.persistence.existingClaim) }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ .name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- toYaml .labels | nindent 4 }}
  annotations:
    # It holds the signing keys and every revocation.
    helm.sh/resource-policy: keep
spec:
  accessModes: {{- toYaml $.Values.persistence.accessModes | nindent 4 }}
  {{- with $.Values.persistence.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ $.Values.persistence.size }}
{{- end }}
{{- end }}
