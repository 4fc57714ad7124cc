{{/* The issuer's name. It leaves room for the longest suffix, "-edge-ops". */}}
{{- define "mintmark.fullname" -}}
{{- $name := contains "mintmark" .Release.Name | ternary .Release.Name (printf "%s-mintmark" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 54 | trimAll "-" -}}
{{- end -}}

{{/* The labels that select every pod of the release. */}}
{{- define "mintmark.selector" -}}
app.kubernetes.io/name: mintmark
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "mintmark.labels" -}}
{{ include "mintmark.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | replace "+" "_" | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" | quote }}
{{- end -}}

{{/* The issuer's URL inside the cluster. */}}
{{- define "mintmark.serviceURL" -}}
{{- $scheme := (.Values.config.tls).cert_file | empty | ternary "http" "https" -}}
{{- printf "%s://%s.%s.svc:%d" $scheme (include "mintmark.fullname" .) .Release.Namespace (int .Values.service.port) -}}
{{- end -}}

{{/* The issuer's public URL, which is the same for every replica. */}}
{{- define "mintmark.issuerURL" -}}
{{- if .Values.issuer -}}
{{- .Values.issuer -}}
{{- else if .Values.ingress.enabled -}}
{{- .Values.ingress.tlsSecret | empty | ternary "http" "https" }}://{{ .Values.ingress.host -}}
{{- else -}}
{{- include "mintmark.serviceURL" . -}}
{{- end -}}
{{- end -}}
