apiVersion: v1
kind: Pod
metadata:
  name: {{ include "mintmark.fullname" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "mintmark.labels" . | nindent 4 }}
    app.kubernetes.io/component: test
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext: {{- toYaml .Values.podSecurityContext | nindent 4 }}
  {{- with .Values.imagePullSecrets }}
  imagePullSecrets: {{- toYaml . | nindent 4 }}
  {{- end }}
  containers:
    - name: curl
      image: {{ quote .Values.testImage }}
      command: [curl]
      args:
        - --fail
        - --fail-early
        - --no-progress-meter
        - --max-time
        - "10"
        {{- if hasPrefix "https" (include "mintmark.serviceURL" .) }}
        # This asks only whether the issuer answers, and sends nothing secret.
        - --insecure
        {{- end }}
        - {{ include "mintmark.serviceURL" . }}/.well-known/jwks.json
        {{- range include "mintmark.components" . | fromJsonArray }}
        - http://{{ .name }}-ops.{{ $.Release.Namespace }}.svc:9090/readyz
        {{- end }}
      securityContext: {{- toYaml .Values.securityContext | nindent 8 }}
      resources:
        requests: {cpu: 10m, memory: 16Mi}
        limits: {memory: 64Mi}
