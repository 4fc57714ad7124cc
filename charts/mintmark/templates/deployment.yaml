{{- range include "mintmark.components" . | fromJsonArray }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- toYaml .labels | nindent 4 }}
spec:
  {{- if not .values.autoscaling.enabled }}
  replicas: {{ int .values.replicaCount }}
  {{- end }}
  strategy:
    {{- if .claim }}
    # Only one process can have the embedded store open.
    type: Recreate
    {{- else }}
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
    {{- end }}
  selector:
    matchLabels: {{- toYaml .selector | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (dict) .labels (.values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        checksum/config: {{ toYaml .settings | sha256sum | quote }}
        {{- with .values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      # A Service's variables, such as MINTMARK_PORT, could be read as settings.
      enableServiceLinks: false
      # After the drain, Mintmark takes up to 4 s to report its counts and sign off.
      terminationGracePeriodSeconds: {{ add $.Values.preStopSeconds $.Values.drainSeconds 5 }}
      securityContext: {{- toYaml $.Values.podSecurityContext | nindent 8 }}
      {{- with $.Values.imagePullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- range $key, $value := pick .values "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      containers:
        - name: mintmark
          image: {{ printf "%s:%s" $.Values.image.repository ($.Values.image.tag | default $.Chart.AppVersion) | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args: [{{ .command }}, --config, /etc/mintmark/mintmark.yaml]
          env:
            - name: MINTMARK_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            {{- if $.Values.existingSecret }}
            {{- range $key, $required := .secrets }}
            - name: MINTMARK_{{ upper $key }}
              valueFrom:
                secretKeyRef:
                  name: {{ quote $.Values.existingSecret }}
                  key: {{ $key }}
                  optional: {{ not $required }}
            {{- end }}
            {{- end }}
            {{- with .values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - name: http
              containerPort: {{ .port }}
            - name: ops
              containerPort: 9090
          # Loading a large revocation set may take a while.
          startupProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: ops}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: ops}
            periodSeconds: 5
            timeoutSeconds: 3
          {{- if $.Values.preStopSeconds }}
          lifecycle:
            preStop:
              sleep:
                seconds: {{ int $.Values.preStopSeconds }}
          {{- end }}
          securityContext: {{- toYaml $.Values.securityContext | nindent 12 }}
          resources: {{- toYaml .values.resources | nindent 12 }}
          volumeMounts:
            - name: config
              mountPath: /etc/mintmark
              readOnly: true
            - name: data
              mountPath: /data
            {{- with .values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ .name }}
        - name: data
          {{- if .claim }}
          persistentVolumeClaim:
            claimName: {{ quote .claim }}
          {{- else }}
          # The state file outlives a container's restart, but not its pod.
          emptyDir: {}
          {{- end }}
        {{- with .values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
