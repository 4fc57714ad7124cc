// Package soak reads the settings with which "make soak" repeats tests.
package soak

import (
	"os"
	"strconv"
	"testing"
)

// Rounds is how often a test repeats its work: MINTMARK_SOAK_ROUNDS, or once.
func Rounds(t testing.TB) int {
	t.Helper()
	return int(setting(t, "MINTMARK_SOAK_ROUNDS"))
}

// Seed is the seed of a test's choices: MINTMARK_SOAK_SEED, or 1.
func Seed(t testing.TB) uint64 {
	t.Helper()
	seed := setting(t, "MINTMARK_SOAK_SEED")
	t.Logf("MINTMARK_SOAK_SEED=%d", seed)
	return seed
}

func setting(t testing.TB, name string) uint64 {
	t.Helper()
	text := os.Getenv(name)
	if text == "" {
		return 1
	}
	n, err := strconv.ParseUint(text, 10, 63)
	if err != nil || n == 0 {
		t.Fatalf("%s must be a whole number above zero, not %q", name, text)
	}
	return n
}
