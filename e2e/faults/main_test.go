//go:build unix

// Package faults breaks a fleet while it is under load, and then checks every
// mint and revocation that it acknowledged.
//
// MINTMARK_SOAK_ROUNDS says how often each fault is dealt. MINTMARK_SOAK_SEED
// repeats a run's choices, though not its timing.
package faults

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func setting(t *testing.T, name string, absent uint64) uint64 {
	t.Helper()
	text := os.Getenv(name)
	if text == "" {
		return absent
	}
	n, err := strconv.ParseUint(text, 10, 63)
	if err != nil || n == 0 {
		t.Fatalf("%s must be a whole number above zero, not %q", name, text)
	}
	return n
}

func rounds(t *testing.T) int {
	t.Helper()
	return int(setting(t, "MINTMARK_SOAK_ROUNDS", 1))
}

func seeded(t *testing.T) *rand.Rand {
	t.Helper()
	seed := setting(t, "MINTMARK_SOAK_SEED", 1)
	t.Logf("MINTMARK_SOAK_SEED=%d", seed)
	return rand.New(rand.NewPCG(seed, 0))
}

// fork returns a generator for another goroutine.
func fork(rng *rand.Rand) *rand.Rand { return rand.New(rand.NewPCG(rng.Uint64(), 0)) }

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
