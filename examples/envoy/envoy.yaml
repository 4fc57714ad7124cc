# Envoy on port 8000 asks the edge on 8081 about each request for the API on 3000.
#
#   envoy -c examples/envoy/envoy.yaml
#
# The tests decode this file with Envoy's own types. Envoy itself was not run.

static_resources:
  listeners:
    - address:
        socket_address: {address: 127.0.0.1, port_value: 8000}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: api
                # The client is the peer. Behind one load balancer, trust one hop.
                use_remote_address: true
                xff_num_trusted_hops: 0
                # The gate and the API get the path as it was sent. Rewrite it in no route.
                normalize_path: false
                merge_slashes: false
                path_with_escaped_slashes_action: KEEP_UNCHANGED
                # Some frameworks read X_Token_Store as X-Token-Store.
                common_http_protocol_options: {headers_with_underscores_action: DROP_HEADER}
                # Before the check, since an older gate names no parent and would leave the client's.
                early_header_mutation_extensions:
                  - name: envoy.http.early_header_mutation.header_mutation
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.http.early_header_mutation.header_mutation.v3.HeaderMutation
                      mutations:
                        - append:
                            header: {key: x-token-parent, value: "-"}
                            append_action: OVERWRITE_IF_EXISTS_OR_ADD

                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      # Otherwise an edge that is down or stale shows as 403.
                      status_on_error: {code: ServiceUnavailable}
                      # The check has the request's own method, path and Host. List no
                      # header in which a client could name others, such as X-Forwarded-Uri.
                      allowed_headers:
                        patterns:
                          - exact: authorization
                          - exact: x-custom-token
                          - exact: x-api-key
                          - exact: origin
                          - exact: referer
                          - exact: sec-fetch-site
                          - exact: x-forwarded-for
                          - exact: x-forwarded-proto
                          - exact: access-control-request-method
                          - exact: content-type
                      http_service:
                        server_uri: {uri: "http://127.0.0.1:8081", cluster: mintmark, timeout: 1s}
                        path_prefix: /v1/check
                        authorization_request:
                          headers_to_add:
                            - {key: x-forwarded-for, value: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"}
                            - {key: x-forwarded-content-length, value: "%REQ(content-length)%"}
                        authorization_response:
                          allowed_upstream_headers:
                            patterns: [{prefix: x-token-}]
                          # A refusal reaches the client with all its headers.
                          allowed_client_headers_on_success:
                            patterns: [{prefix: x-ratelimit-}, {exact: access-control-expose-headers}]
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

                route_config:
                  request_headers_to_add:
                    - header: {key: x-forwarded-for, value: "%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%"}
                      append_action: OVERWRITE_IF_EXISTS_OR_ADD
                    - header: {key: x-forwarded-host, value: "%REQ(:authority)%"}
                      append_action: OVERWRITE_IF_EXISTS_OR_ADD
                  # Add any other that your API believes.
                  request_headers_to_remove:
                    - x-token-error
                    - forwarded
                    - x-forwarded-method
                    - x-forwarded-port
                    - x-forwarded-prefix
                    - x-forwarded-scheme
                    - x-forwarded-server
                    - x-forwarded-ssl
                    - x-forwarded-uri
                    - x-forwarded-user
                    - x-real-ip
                    - cf-connecting-ip
                    - true-client-ip
                    - x-client-ip
                    - client-ip
                    - x-original-method
                    - x-original-uri
                    - x-original-url
                    - x-rewrite-url
                    - x-http-method
                    - x-http-method-override
                    - x-method-override
                  # Keeps a shared cache from giving one token's answer to another.
                  response_headers_to_add:
                    - header: {key: vary, value: "X-Custom-Token, X-API-Key, Authorization"}
                  virtual_hosts:
                    - name: api
                      domains: ["*"]
                      routes:
                        # An OPTIONS with a body is no preflight. Envoy's filters see no
                        # Transfer-Encoding, so the check carries the body's first byte.
                        - match:
                            prefix: /
                            headers: [{name: ":method", string_match: {exact: OPTIONS}}]
                          route: {cluster: api}
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              check_settings:
                                with_request_body: {max_request_bytes: 1, allow_partial_message: true, pack_as_bytes: true}
                        - match: {prefix: /}
                          route:
                            cluster: api
                            timeout: 0s # a stream may take any time
                            # WebSocket only: a tunnel such as h2c would carry requests past the gate.
                            upgrade_configs: [{upgrade_type: websocket}]

  clusters:
    - name: mintmark
      load_assignment:
        cluster_name: mintmark
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 8081}
    - name: api
      load_assignment:
        cluster_name: api
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 3000}
