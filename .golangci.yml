version: "2"

run:
  timeout: 20m
  build-tags: [deploy]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - gosec
    - intrange
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    # Imports point down the table in docs/architecture.md.
    depguard:
      rules:
        product:
          list-mode: lax
          files: ["${config-path}/{client,cmd,config,internal,issuer,keys,revocation,verifier}/**", "!${config-path}/internal/testing/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/internal/testing
        server:
          list-mode: lax
          files: ["${config-path}/internal/server/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/client
        client:
          list-mode: strict
          files: ["${config-path}/client/**", "!$test"]
          allow:
            - $gostd
            - github.com/go-json-experiment/json
            - github.com/mintmark-auth/mintmark/internal/input
            - github.com/mintmark-auth/mintmark/internal/protocol/api
            - github.com/mintmark-auth/mintmark/internal/protocol/requestid
        config:
          list-mode: lax
          files: ["${config-path}/config/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
          allow:
            - github.com/mintmark-auth/mintmark/internal/atomicfile
            - github.com/mintmark-auth/mintmark/internal/input
            - github.com/mintmark-auth/mintmark/internal/match
        adapters:
          list-mode: lax
          files: ["${config-path}/issuer/{httpapi,compat,console,internal/adapter}/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
          allow:
            - github.com/mintmark-auth/mintmark/internal/input
            - github.com/mintmark-auth/mintmark/internal/match
            - github.com/mintmark-auth/mintmark/internal/protocol
            - github.com/mintmark-auth/mintmark/internal/store$ # for the types that issuer returns
            - github.com/mintmark-auth/mintmark/issuer$
            - github.com/mintmark-auth/mintmark/issuer/console/internal
            - github.com/mintmark-auth/mintmark/issuer/internal/adapter
            - github.com/mintmark-auth/mintmark/keys # the same
            - github.com/mintmark-auth/mintmark/verifier$
        issuer:
          list-mode: lax
          files: ["${config-path}/issuer/*.go", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
            - pkg: net/http
            - pkg: os
            - pkg: sync
          allow:
            - github.com/mintmark-auth/mintmark/internal/atomicfile # for the type of an option
            - github.com/mintmark-auth/mintmark/internal/follow
            - github.com/mintmark-auth/mintmark/internal/input
            - github.com/mintmark-auth/mintmark/internal/match
            - github.com/mintmark-auth/mintmark/internal/protocol
            - github.com/mintmark-auth/mintmark/internal/store$
            - github.com/mintmark-auth/mintmark/issuer/internal
            - github.com/mintmark-auth/mintmark/keys
            - github.com/mintmark-auth/mintmark/revocation
            - github.com/mintmark-auth/mintmark/verifier$
        issuer-parts:
          list-mode: lax
          files: ["${config-path}/issuer/internal/{archive,backup,fleet,parents,replica}/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
            - pkg: net/http
          allow:
            - github.com/mintmark-auth/mintmark/internal/atomicfile
            - github.com/mintmark-auth/mintmark/internal/follow
            - github.com/mintmark-auth/mintmark/internal/meter
            - github.com/mintmark-auth/mintmark/internal/protocol
            - github.com/mintmark-auth/mintmark/internal/store$
            - github.com/mintmark-auth/mintmark/internal/store/backupfile
            - github.com/mintmark-auth/mintmark/issuer/internal
            - github.com/mintmark-auth/mintmark/keys
            - github.com/mintmark-auth/mintmark/revocation
        keyring:
          list-mode: lax
          files: ["${config-path}/issuer/internal/keyring/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
            - pkg: context
            - pkg: os
            - pkg: sync
          allow:
            - github.com/mintmark-auth/mintmark/internal/protocol
            - github.com/mintmark-auth/mintmark/internal/store$
            - github.com/mintmark-auth/mintmark/keys
            - github.com/mintmark-auth/mintmark/revocation
        verifier:
          list-mode: lax
          files: ["${config-path}/{verifier,internal/follow,internal/meter}/**", "!${config-path}/verifier/verifiertest/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/config
            - pkg: github.com/mintmark-auth/mintmark/client
            - pkg: github.com/mintmark-auth/mintmark/internal/server
            - pkg: github.com/mintmark-auth/mintmark/internal/store
            - pkg: github.com/mintmark-auth/mintmark/issuer
        store:
          list-mode: lax
          files: ["${config-path}/internal/store/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
          allow:
            - github.com/mintmark-auth/mintmark/internal/atomicfile
            - github.com/mintmark-auth/mintmark/internal/protocol
            - github.com/mintmark-auth/mintmark/internal/store
            - github.com/mintmark-auth/mintmark/revocation
        protocol:
          list-mode: lax
          files: ["${config-path}/{keys,revocation,internal/protocol}/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
          allow:
            - github.com/mintmark-auth/mintmark/internal/input
            - github.com/mintmark-auth/mintmark/internal/match
            - github.com/mintmark-auth/mintmark/internal/protocol
            - github.com/mintmark-auth/mintmark/keys
            - github.com/mintmark-auth/mintmark/revocation
        base:
          list-mode: lax
          files: ["${config-path}/internal/{atomicfile,input,match}/**", "!$test"]
          deny:
            - pkg: github.com/mintmark-auth/mintmark/
          allow:
            - github.com/mintmark-auth/mintmark/internal/input
    misspell:
      ignore-rules: [enrol] # a released metric's label
    nolintlint:
      require-explanation: true
      require-specific: true
    gosec:
      excludes:
        - G104 # errcheck reports unchecked errors
        - G304 # files are named by the operator
        - G404 # math/rand is for jitter and tests; secrets use crypto/rand
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tests hold made-up secrets and start the programs that they test.
      - path: (_test\.go|^e2e/|^bench/|internal/testing/)
        linters: [gosec]

formatters:
  enable: [gofumpt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/mintmark-auth/mintmark]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
