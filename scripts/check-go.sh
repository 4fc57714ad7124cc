#!/bin/sh
# Stops with a clear message unless Go is there, and as new as go.mod asks.
set -eu
cd "$(dirname "$0")/.."

want=$(sed -n 's/^go \([0-9.]*\).*/\1/p' go.mod)
if ! command -v go >/dev/null; then
	echo "Go is not on PATH. Mintmark needs Go $want or later: https://go.dev/doc/install" >&2
	exit 1
fi

# Inside the module, a Go that may fetch a newer toolchain answers as that one.
if ! answer=$(go version); then
	echo "Go does not run here. Mintmark needs Go $want or later: https://go.dev/doc/install" >&2
	exit 1
fi
have=$(echo "$answer" | sed 's/.* go\([0-9][0-9.]*\).*/\1/')
case $have in *.*.*) ;; *) have=$have.0 ;; esac
if [ "$(printf '%s\n' "$want" "$have" | sort -t. -k1,1n -k2,2n -k3,3n | sed 1q)" != "$want" ]; then
	echo "Go $have is too old. Mintmark needs Go $want or later: https://go.dev/doc/install" >&2
	exit 1
fi
