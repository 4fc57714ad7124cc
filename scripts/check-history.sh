#!/bin/sh
# Succeeds if this copy has the project's history, from which the releases are
# built. If not, it says which tests are left out and why, and fails.
set -eu
cd "$(dirname "$0")/.."

# An archive that was committed to a new repository has a history, but not this one.
first_commit=94b2f233c4779f28b3bb7dffd7faaf7bcc5f969c

# Without a .git of its own, git would answer for a repository further up.
if [ ! -e .git ]; then
	why="this copy has no .git (which the tests of \"make dist\" and \"go install\" need too)"
elif ! command -v git >/dev/null; then
	why="git is not on PATH"
elif ! shallow=$(git rev-parse --is-shallow-repository 2>&1); then
	why="git cannot read this copy ($shallow)"
elif [ "$shallow" = true ]; then
	why="this is a shallow clone (\"git fetch --unshallow\" completes it)"
elif ! git cat-file -e "$first_commit" 2>/dev/null; then
	why="this repository lacks the project's first commit"
else
	exit 0
fi
echo "Left out: the tests against earlier releases, which are built from the project's history, because $why." \
	"The stored samples of each format are still tested."
exit 1
