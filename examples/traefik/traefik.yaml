# Traefik on port 8000 asks the edge on 8081 about each request for the API on 3000.
#
#   traefik --entrypoints.web.address=127.0.0.1:8000 --providers.file.filename=examples/traefik/traefik.yaml
http:
  routers:
    api:
      rule: PathPrefix(`/`)
      middlewares: [clean, mintmark]
      service: api
    # The longest rule that fits wins.
    websocket:
      rule: PathPrefix(`/`) && HeaderRegexp(`Upgrade`, `(?i)^websocket$`)
      middlewares: [clean, mintmark, websocket]
      service: api
    preflight:
      rule: PathPrefix(`/`) && Method(`OPTIONS`) && HeaderRegexp(`Access-Control-Request-Method`, `.`)
      middlewares: [clean, mintmark-preflight]
      service: api

  middlewares:
    clean:
      headers:
        customRequestHeaders:
          # The gate would believe these, or refuse the request for them.
          X-Original-Method: ""
          X-Original-URL: ""
          X-Original-URI: ""
          CF-Connecting-IP: ""
          Forwarded: ""
          # WebSocket only: a tunnel such as h2c would carry requests past the gate.
          Upgrade: ""
        customResponseHeaders:
          # Keeps a shared cache from giving one token's answer to another. It
          # replaces the API's own Vary, so add what your API varies on.
          Vary: Accept, Accept-Encoding, Accept-Language, Cookie, Origin, X-Custom-Token, X-API-Key, Authorization

    websocket:
      headers:
        customRequestHeaders:
          Upgrade: websocket

    mintmark:
      forwardAuth: &gate
        address: http://127.0.0.1:8081/v1/check
        trustForwardHeader: false # or a client may be able to name its own path
        maxResponseBodySize: 65536
        # The client's headers that match are dropped, and the gate's take their
        # place. Many servers read _ and . in a name as a dash. Traefik cannot add
        # X-RateLimit-* to the API's answer, so the API gets them to pass on.
        authResponseHeadersRegex: (?i)^X-Token-|^X-RateLimit-|[_.]|^X-Forwarded-(Scheme|Ssl|User)$|^X-Rewrite-URL$|^X-(HTTP-)?Method|Client-IP$|^X-Original-

    # A preflight needs no token, so the gate must see that it has no body.
    mintmark-preflight:
      forwardAuth:
        <<: *gate
        forwardBody: true
        maxBodySize: 1024

  services:
    api:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
