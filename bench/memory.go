package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"

	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

const groupMemory = "Memory"

// measureMemory weighs a large set, watches checks while it changes, and floods
// an edge that holds it.
func measureMemory(ctx context.Context, l *lab, r *report) error {
	if err := l.weighSet(ctx, r); err != nil {
		return err
	}
	if err := l.profiled("memory-stalls", func() error { return l.watchStalls(ctx, r) }); err != nil {
		return err
	}
	return l.floodEdge(ctx, r)
}

func liveHeap() float64 {
	// The second collection empties the pools.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// weighSet judges the heavier of a set from a snapshot and one that grew in any
// order, as a tree's nodes need not be equally full in both.
func (l *lab) weighSet(ctx context.Context, r *report) error {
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

	r.costs.entryBytes = max(fromSnapshot, grown)
	r.atMost("Memory per revoked token", r.costs.entryBytes, 24, byteCount)
	r.figure(groupMemory, "Per revoked token, in a verifier that took a snapshot", fromSnapshot, byteCount)
	r.figure(groupMemory, "Per revoked token, in a set that grew in random order", grown, byteCount)
	return nil
}

// floodEdge reads an edge's peak, which includes that of its start.
func (l *lab) floodEdge(ctx context.Context, r *report) error {
	unseen, err := l.tokens.unseen()
	if err != nil {
		return err
	}
	edge, err := l.startEdge(ctx, "edge-flood", l.fixtures[shape{embedded, large}], true)
	if err != nil {
		return err
	}
	loaded, err := edge.peakResident()
	if err != nil {
		return err
	}
	flood := l.checks(edge, unseen)
	for flood.once = true; len(flood.bearers) >= mostNewPerRound; {
		if err := l.wrk(ctx, flood); err != nil {
			return err
		}
	}
	flooded, err := edge.peakResident()
	if err := errors.Join(err, edge.untroubled()); err != nil {
		return err
	}
	r.costs.edgeResident = flooded
	answered, _ := flood.totals()
	r.atMost("An edge's peak resident memory, loaded", loaded, 100e6, byteCount)
	r.atMost("An edge's peak resident memory, under a flood", flooded, 100e6, byteCount)
	r.figure(groupMemory, "Distinct tokens in the flood", float64(answered), count)
	return nil
}
