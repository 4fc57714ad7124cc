//go:build unix

// Package faults breaks a fleet while it is under load, and then checks every
// mint, change and revocation that it acknowledged.
//
// MINTMARK_SOAK_ROUNDS says how often each fault is dealt. MINTMARK_SOAK_SEED
// repeats a run's choices, though not its timing.
package faults

import (
	"math/rand/v2"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// fork returns a generator for another goroutine.
func fork(rng *rand.Rand) *rand.Rand { return rand.New(rand.NewPCG(rng.Uint64(), 0)) }

func pick[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
