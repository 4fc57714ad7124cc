package main

import (
	"context"
	"math/rand/v2"
	"runtime"
	"slices"

	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

const groupMemory = "Memory"

func liveHeap() float64 {
	// The second collection empties the pools.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// measureMemory judges the heavier of a set from a snapshot and one that grew in any
// order, as a tree's nodes need not be equally full in both.
func measureMemory(ctx context.Context, l *lab, r *report) error {
	before := liveHeap()
	v, err := l.fixtures[shape{embedded, large}].follow(ctx, verifier.Options{})
	if err != nil {
		return err
	}
	defer v.Close()
	fromSnapshot := (liveHeap() - before) / float64(v.Status().Revocations)

	order := rand.Perm(l.revoked)
	before = liveHeap()
	set := new(revocation.Set)
	for batch := range slices.Chunk(order, 1000) {
		entries := make([]revocation.Entry, len(batch))
		for i, n := range batch {
			entries[i] = l.tokens.entry(n)
		}
		set, _ = set.Merge(entries...)
	}
	grown := (liveHeap() - before) / float64(set.Len())
	runtime.KeepAlive(order)

	r.atMost("Memory per revoked token", max(fromSnapshot, grown), 24, byteCount)
	r.figure(groupMemory, "Per revoked token, in a verifier that took a snapshot", fromSnapshot, byteCount)
	r.figure(groupMemory, "Per revoked token, in a set that grew in random order", grown, byteCount)
	return nil
}
