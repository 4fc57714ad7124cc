{{/*
The issuer and, if enabled, the edge, as a JSON list. All that differs between
them is decided here, and the other templates range over the list:

  name, command, port   of its objects, its process and its API
  labels, selector      of its objects, and of its pods
  values                .Values or .Values.edge
  settings              its configuration file
  secrets               the keys that it reads from existingSecret; true if required
  claim                 the claim that holds data_dir, or none for an emptyDir
*/}}
{{- define "mintmark.components" -}}
{{- include "mintmark.validate" . -}}
{{- $v := .Values -}}
{{- $name := include "mintmark.fullname" . -}}
{{- /* The image's own MINTMARK_LISTEN would beat any other port here. */ -}}
{{- $common := dict "listen" ":8080" "ops_listen" ":9090" "data_dir" "/data" "drain" (printf "%ds" (int $v.drainSeconds)) -}}

{{- $secrets := dict "root_secret" true "master_key" $v.redis.enabled "verify_secret" $v.edge.enabled "hs_secret" $v.edge.acceptHS -}}
{{- range list "previous_root_secrets" "previous_verify_secrets" "previous_master_keys" "previous_hs_secrets" -}}
{{- $_ := set $secrets . false -}}
{{- end -}}
{{- if and $v.config.sso (not ($v.config.sso).client_secret_file) -}}
{{- $_ := set $secrets "sso_client_secret" true -}}
{{- end -}}
{{- $claim := $v.persistence.existingClaim | default $name -}}
{{- if $v.redis.enabled -}}
{{- $secrets = merge $secrets (dict "redis_url" true "redis_password" false "redis_sentinel_password" false) -}}
{{- $claim = "" -}}
{{- end -}}
{{- $settings := mergeOverwrite (deepCopy $v.config) $common (dict "issuer" (include "mintmark.issuerURL" .)) -}}
{{- $components := list (dict "role" "issuer" "name" $name "command" "serve" "port" 8080 "values" $v "settings" $settings "secrets" $secrets "claim" $claim) -}}

{{- if $v.edge.enabled -}}
{{- $secrets = dict "verify_secret" true -}}
{{- if $v.edge.acceptHS -}}
{{- $secrets = merge $secrets (dict "hs_secret" true "previous_hs_secrets" false) -}}
{{- end -}}
{{- /* Of TLS, an edge inherits the authorities and not the issuer's certificate. */ -}}
{{- $settings = omit (deepCopy $v.config) "tls" "redis" "keys" "compat" "sso" -}}
{{- with ($v.config.tls).ca_file -}}
{{- $_ := set $settings "tls" (dict "ca_file" .) -}}
{{- end -}}
{{- $settings = mergeOverwrite $settings (deepCopy $v.edge.config) $common (dict "server" (include "mintmark.serviceURL" .)) -}}
{{- $components = append $components (dict "role" "edge" "name" (print $name "-edge") "command" "edge" "port" 8080 "values" $v.edge "settings" $settings "secrets" $secrets "claim" "") -}}
{{- end -}}

{{- range $components -}}
{{- $role := dict "app.kubernetes.io/component" .role -}}
{{- $_ := set . "labels" (merge (include "mintmark.labels" $ | fromYaml) $role) -}}
{{- $_ := set . "selector" (merge (include "mintmark.selector" $ | fromYaml) $role) -}}
{{- end -}}
{{- toJson $components -}}
{{- end -}}
