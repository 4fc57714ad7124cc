{{/* Fails, listing them all, on the mistakes that the schema cannot put into words. */}}
{{- define "mintmark.validate" -}}
{{- $v := .Values -}}
{{- $problems := list -}}
{{- $signsWithHS := hasPrefix "HS" (($v.config.keys).alg | default "" | toString | upper) -}}

{{- if $v.redis.enabled -}}
  {{- if not $v.existingSecret -}}
    {{- $problems = append $problems "redis.enabled needs existingSecret: the name of a Secret with redis_url, root_secret and master_key" -}}
  {{- end -}}
  {{- if $v.persistence.existingClaim -}}
    {{- $problems = append $problems "persistence.existingClaim is for the embedded store: leave it empty with redis.enabled" -}}
  {{- end -}}
{{- else -}}
  {{- if gt (int $v.replicaCount) 1 -}}
    {{- $problems = append $problems (printf "replicaCount is %d, but the embedded store serves one replica: set redis.enabled=true, or replicaCount=1" (int $v.replicaCount)) -}}
  {{- end -}}
  {{- if $v.autoscaling.enabled -}}
    {{- $problems = append $problems "autoscaling.enabled needs redis.enabled=true, since the embedded store serves one replica" -}}
  {{- end -}}
  {{- if $v.config.redis -}}
    {{- $problems = append $problems "config.redis has no effect without redis.enabled=true" -}}
  {{- end -}}
{{- end -}}
{{- if and $v.edge.enabled (not $v.existingSecret) -}}
  {{- $problems = append $problems "edge.enabled needs existingSecret: the name of a Secret with root_secret and verify_secret" -}}
{{- end -}}
{{- if and $v.edge.enabled (not $v.edge.acceptHS) $signsWithHS -}}
  {{- $problems = append $problems "config.keys.alg signs with hs_secret, so the edges would refuse every token: set edge.acceptHS=true" -}}
{{- end -}}
{{- if and (not $v.existingSecret) $signsWithHS -}}
  {{- $problems = append $problems "config.keys.alg needs existingSecret: the name of a Secret with root_secret and hs_secret" -}}
{{- end -}}
{{- with $v.config.sso -}}
  {{- if not (and .issuer .client_id .roles) -}}
    {{- $problems = append $problems "config.sso needs issuer, client_id and roles" -}}
  {{- end -}}
  {{- if not (or $v.existingSecret .client_secret_file) -}}
    {{- $problems = append $problems "config.sso needs existingSecret: the name of a Secret with root_secret and sso_client_secret" -}}
  {{- end -}}
  {{- if not (or $v.issuer $v.ingress.enabled) -}}
    {{- $problems = append $problems "config.sso needs a URL that the provider can send browsers back to: set issuer, or ingress.enabled" -}}
  {{- end -}}
{{- end -}}
{{- if and (not $v.edge.enabled) (or $v.edge.ingress.enabled ($v.edge.config.gate).upstream ($v.config.gate).upstream) -}}
  {{- $problems = append $problems "gate.upstream and edge.ingress have no effect without edge.enabled=true" -}}
{{- end -}}
{{- if not (regexMatch "^[a-z]" (include "mintmark.fullname" .)) -}}
  {{- $problems = append $problems "a Service's name must start with a letter: rename the release, or set fullnameOverride" -}}
{{- end -}}

{{- $parts := dict "" $v -}}
{{- if $v.edge.enabled -}}
  {{- $_ := set $parts "edge." $v.edge -}}
{{- end -}}
{{- range $at, $part := $parts -}}
  {{- if and $part.ingress.enabled (not $part.ingress.host) -}}
    {{- $problems = append $problems (printf "%singress.enabled needs %singress.host" $at $at) -}}
  {{- end -}}
  {{- if and $part.service.externalTrafficPolicy (not (has $part.service.type (list "NodePort" "LoadBalancer"))) -}}
    {{- $problems = append $problems (printf "%sservice.externalTrafficPolicy needs %sservice.type NodePort or LoadBalancer: behind an Ingress, set it on the controller's Service" $at $at) -}}
  {{- end -}}
  {{- if $part.autoscaling.enabled -}}
    {{- if gt (int $part.autoscaling.minReplicas) (int $part.autoscaling.maxReplicas) -}}
      {{- $problems = append $problems (printf "%sautoscaling.minReplicas must not exceed maxReplicas" $at) -}}
    {{- end -}}
    {{- if not (or (($part.resources).requests).cpu (($part.resources).limits).cpu) -}}
      {{- $problems = append $problems (printf "%sautoscaling.enabled needs %sresources.requests.cpu, which it scales by" $at $at) -}}
    {{- end -}}
  {{- end -}}

  {{- range $key := list "listen" "ops_listen" "data_dir" "name" "server" "issuer" "drain" -}}
    {{- if hasKey $part.config $key -}}
      {{- $instead := get (dict "listen" (printf "use %sservice.port" $at) "issuer" "use the value issuer" "drain" "use drainSeconds") $key -}}
      {{- $problems = append $problems (printf "%sconfig.%s is set by the chart: %s" $at $key ($instead | default "leave it out")) -}}
    {{- end -}}
  {{- end -}}
  {{- $keys := keys $part.config -}}
  {{- range $section := list "redis" "sso" -}}
    {{- range keys (get $part.config $section | default dict) -}}
      {{- $keys = append $keys (print $section "." .) -}}
    {{- end -}}
  {{- end -}}
  {{- range sortAlpha $keys -}}
    {{- if regexMatch "(secrets?|master_keys?|^redis.url|password)$" (lower .) -}}
      {{- $problems = append $problems (printf "%sconfig.%s would put a secret in a ConfigMap: put it in existingSecret" $at .) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- if $problems -}}
  {{- fail (printf "the values cannot work:\n- %s" (join "\n- " $problems)) -}}
{{- end -}}
{{- end -}}
