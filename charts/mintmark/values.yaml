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
#   root_secret        always required
#   master_key         required with Redis
#   redis_url          required with Redis, and read only then
#   verify_secret      required with edges
#   sso_client_secret  required with config.sso, and read only then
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
# addresses and data_dir do not go here. With strict, a pod refuses doubtful
# settings instead of warning of them. It is not a default, so that an upgrade
# keeps working. For example:
#   config:
#     strict: true
#     trusted_proxies: [10.0.0.0/8]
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
# An alert for tokens that are in use and expire within 14 days. It selects by the labels that the ServiceMonitor gives.
prometheusRule:
  enabled: false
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
  # For a NodePort or LoadBalancer. Unless it is Local, clients seem to come
  # from a node, so that tokens' address lists cannot work.
  externalTrafficPolicy: ""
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
  # The Ingress controller, as more such peers. If this is empty and the Ingress
  # is enabled, it is the pods of ingress-nginx and Traefik, in the namespaces
  # ingress-nginx, traefik and kube-system. A cloud's load balancer, or a
  # controller on the host's network, needs an ipBlock.
  ingressController: []
  # Peers that may reach /metrics.
  metricsFrom: []

resources:
  requests:
    cpu: 100m
    memory: 128Mi
extraEnv: []
extraVolumes: []
# Mount a certificate's Secret whole: with subPath, a pod never sees it renewed.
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
    externalTrafficPolicy: ""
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
    ingressController: []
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
