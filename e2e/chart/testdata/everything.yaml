# Every option of the chart, for the issuer and for the edge.
image: {repository: shop/mintmark, tag: "1.10", pullPolicy: Always}
imagePullSecrets: [{name: pull}]
existingSecret: mintmark
redis: {enabled: true}
drainSeconds: 45
serviceMonitor: {enabled: true, labels: {release: monitoring}}
prometheusRule: {enabled: true, labels: {release: monitoring}}
config:
  strict: true
  client_ip_header: Forwarded
  idle_timeout: 11m
  cache_size: 33554432
  trusted_proxies: [10.0.0.0/8]
  redis: {prefix: shop}
  keys: {rotate_every: 30d}

autoscaling: &autoscaling {enabled: true}
podDisruptionBudget: {enabled: true}
service: &service {type: LoadBalancer, port: 80, externalTrafficPolicy: Local, annotations: {a: "true"}}
ingress: {enabled: true, className: nginx, host: auth.example.com, tlsSecret: auth-tls, annotations: {a: "1"}}
networkPolicy: &networkPolicy
  enabled: true
  from: [{namespaceSelector: {matchLabels: {team: shop}}}]
  ingressController: [{ipBlock: {cidr: 192.0.2.0/24}}]
  metricsFrom: [{namespaceSelector: {matchLabels: {team: monitoring}}}]
resources: &resources {limits: {memory: 1Gi}}
extraEnv: &extraEnv [{name: GOMEMLIMIT, value: 900MiB}]
extraVolumes: &extraVolumes [{name: scratch, emptyDir: {}}]
extraVolumeMounts: &extraVolumeMounts [{name: scratch, mountPath: /scratch}]
podAnnotations: {note: "yes: # no"}
podLabels: &podLabels {team: shop, app.kubernetes.io/name: must-not-beat-the-selector}
priorityClassName: high
nodeSelector: {disk: ssd}
tolerations: [{key: spot, operator: Exists}]
affinity:
  podAntiAffinity:
    requiredDuringSchedulingIgnoredDuringExecution: [{topologyKey: kubernetes.io/hostname, labelSelector: &shop {matchLabels: {team: shop}}}]
topologySpreadConstraints: &spread [{maxSkew: 1, topologyKey: zone, whenUnsatisfiable: ScheduleAnyway, labelSelector: *shop}]

edge:
  enabled: true
  acceptHS: true
  config:
    gate:
      routes:
        - {methods: [GET], path: "/cart/*", scope: read_cart}
  autoscaling: *autoscaling
  podDisruptionBudget: {enabled: true, maxUnavailable: 25%}
  service: *service
  ingress: {enabled: true, host: api.example.com}
  networkPolicy: *networkPolicy
  resources: *resources
  extraEnv: *extraEnv
  extraVolumes: *extraVolumes
  extraVolumeMounts: *extraVolumeMounts
  podLabels: *podLabels
  topologySpreadConstraints: *spread
