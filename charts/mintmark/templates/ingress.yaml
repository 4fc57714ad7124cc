{{- range include "mintmark.components" . | fromJsonArray }}
{{- if .values.ingress.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ .name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- toYaml .labels | nindent 4 }}
  {{- with .values.ingress.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .values.ingress.tlsSecret }}
  tls:
    - hosts: [{{ quote .values.ingress.host }}]
      secretName: {{ quote .values.ingress.tlsSecret }}
  {{- end }}
  rules:
    - host: {{ quote .values.ingress.host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ .name }}
                port:
                  name: http
{{- end }}
{{- end }}
