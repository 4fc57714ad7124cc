package redis

import (
	"strconv"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestAcksOfOneBatchSeeEachOther(t *testing.T) {
	t.Parallel()
	s := open(t, Options{URL: testenv.StartRedis(t).URL()})
	acks := []store.Verifier{
		{ID: "left", Run: "1"},
		{ID: "left", Run: "1", Left: true},
		{ID: "left", Run: "1"},
		{ID: "restarted", Run: "2"},
		{ID: "restarted", Run: "1", Left: true},
	}
	for len(acks) < step {
		acks = append(acks, store.Verifier{ID: strconv.Itoa(len(acks))})
	}
	// The last batch is outdated, and writes no verifier.
	for _, batch := range [][]store.Verifier{acks, acks[:1]} {
		kinds, err := s.ackAll(batch)
		ok(t, err)
		equal(t, "answers", len(kinds), len(batch))
	}
	stored, _, err := s.Verifiers(t.Context())
	ok(t, err)
	equal(t, "verifiers", len(stored), step-3)
	for _, v := range stored {
		equal(t, v.ID+" has left", v.Left, v.ID == "left")
	}
}
