listen: ":9000"
default_store: 9007199254740993
default_ttl: 3600
cache_size: 2MB
hs_secret: 00112233445566778899001122334455
trusted_proxies: [10.0.0.0/8, "::1"]
keys:
  alg: eddsa
  rotate_every: 30d
compat:
  yeti: false
gate:
  routes:
    - {path: /status, public: true}
    - methods: [GET, POST]
      path: /Käse/*
      scope: cart:Write
