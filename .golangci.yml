version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - containedctx
    - copyloopvar
    - durationcheck
    - errchkjson
    - errorlint
    - forcetypeassert
    - funlen
    - gocognit
    - gocritic
    - gosec
    - intrange
    - misspell
    - nilerr
    - nilnil
    - noctx
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    funlen:
      lines: 80
      statements: 50
    gocognit:
      min-complexity: 25
    gosec:
      excludes:
        - G115 # A codec narrows integers on purpose, everywhere.
        - G204 # The demo and the tests start programs.
        - G304 # Users name the files to read.
        - G404 # Free ports need no secure randomness.
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      - path: script_test\.go # A script names its actors, even if always the same.
        linters: [unparam]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
