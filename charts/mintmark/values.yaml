# No image is published: build the Dockerfile, and name your own copy here.
image:
  repository: mintmark
  # The chart's appVersion, if empty.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Replaces "<release>-mintmark" in the names of objects.
fullnameOverride: ""

# The public URL, and the "iss" of tokens. If empty, it is the Ingress's URL or,
# with no Ingress, the Service's.
issuer: ""

# The name of a Secret of yours. Each key is the setting of the same name:
#   root_secret      always required
#   master_key       required with Redis
#   redis_url        required with Redis, and read only then
#   verify_secret    required with edges
# These are read if present: hs_secret, previous_root_secrets,
# previous_verify_secrets, previous_master_keys, previous_hs_secrets,
# redis_password and redis_sentinel_password.
# With no Secret, the issuer generates its root secret onto its volume.
existingSecret: ""

redis:
  # Keep the data in Redis instead of on a volume. Several replicas need this.
  enabled: false

# The volume of the embedded store. Its claim outlives "helm uninstall".
persistence:
  existingClaim: ""
  # The cluster's default, if empty.
  storageClass: ""
  accessModes: [ReadWriteOnce]
  size: 1Gi

# Settings, as in Mintmark's own file, for the issuer and the edges. Secrets,
# addresses and data_dir do not go here.
config:
  log:
    format: json

# How long requests may take to finish once a pod is told to stop.
drainSeconds: 10
# How long a pod serves before that, while the Service forgets it.
preStopSeconds: 5

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# For the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# "helm test" runs curl.
testImage: curlimages/curl:8.11.1

# From here down to "edge", each value is for the issuer, and has a twin there.

replicaCount: 1
autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  targetCPUUtilizationPercentage: 70
podDisruptionBudget:
  enabled: false
  maxUnavailable: 1

service:
  type: ClusterIP
  port: 8080
  annotations: {}
ingress:
  enabled: false
  className: ""
  host: ""
  # The Secret with the host's certificate.
  tlsSecret: ""
  annotations: {}
networkPolicy:
  enabled: false
  # Peers that may reach the API, besides the release's own pods.
  from: []
  # Peers that may reach /metrics.
  metricsFrom: []

resources:
  requests:
    cpu: 100m
    memory: 128Mi
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []

edge:
  enabled: false
  # Settings for the edges alone, such as gate.upstream, laid over "config".
  config: {}
  # Give the edges hs_secret. Whoever can check with it can also forge.
  acceptHS: false

  replicaCount: 2
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 20
    targetCPUUtilizationPercentage: 70
  podDisruptionBudget:
    enabled: false
    maxUnavailable: 1

  service:
    type: ClusterIP
    port: 8081
    annotations: {}
  ingress:
    enabled: false
    className: ""
    host: ""
    tlsSecret: ""
    annotations: {}
  networkPolicy:
    enabled: false
    from: []
    metricsFrom: []

  resources:
    requests:
      cpu: 100m
      memory: 128Mi
  extraEnv: []
  extraVolumes: []
  extraVolumeMounts: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []
