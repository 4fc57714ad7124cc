#!/bin/sh
# Usage, from the root of the checkout: dist.sh FOLDER VERSION LDFLAGS OS/ARCH...
#
# Builds a static archive for each platform, packages the chart, and lists their
# checksums. FOLDER changes only once all of that has succeeded.
set -eu

out=$1 version=${2#v} ldflags=$3
shift 3

fail() {
	echo "$1" >&2
	exit 1
}

known=$(go tool dist list)
for platform; do
	echo "$known" | grep -qxF -- "$platform" ||
		fail "PLATFORMS: Go has no platform \"$platform\". Give some such as \"linux/amd64 darwin/arm64\"."
	case $platform in
	windows/*) command -v zip >/dev/null || fail "The archive for $platform needs zip. Install it, or leave Windows out of PLATFORMS." ;;
	esac
done
echo "$version" | grep -qxE '[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.-]+)?' ||
	fail "VERSION: \"$version\" is not a version such as 1.2.3 or 1.2.3-rc.1."

umask 022
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
mkdir "$work/release"

for platform; do
	os=${platform%/*} arch=${platform#*/}
	name=mintmark_${version}_${os}_$arch
	echo "Building $name"
	mkdir -p "$work/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -ldflags "-s -w $ldflags" -o "$work/$name/" ./cmd/mintmark
	# The manual links to the examples and the chart.
	cp -R README.md docs examples charts "$work/$name"
	if [ "$os" = windows ]; then
		(cd "$work" && zip -qrX "release/$name.zip" "$name")
	else
		tar -C "$work" --owner=0 --group=0 --numeric-owner -czf "$work/release/$name.tar.gz" "$name"
	fi
done

.bin/helm package charts/mintmark --version "$version" --app-version "$version" --destination "$work/release" >/dev/null

sha256=sha256sum
command -v sha256sum >/dev/null || sha256='shasum -a 256'
mkdir -p "$out"
mv "$work"/release/* "$out"
# The sums also cover what earlier runs left there.
(cd "$out" && $sha256 $(ls -d mintmark_*.tar.gz mintmark_*.zip mintmark-*.tgz 2>/dev/null) >SHA256SUMS)
echo "Wrote $out/SHA256SUMS:"
cat "$out/SHA256SUMS"
