version: "2"

run:
  timeout: 20m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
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
