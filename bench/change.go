package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A changed token and an unchanged one follow each record, clear of every other id.
const changedOffset, unchangedOffset = 2000, 3000

// addedOrigin is what the nth change allows besides shopOrigin. Equal values would share memory.
func addedOrigin(n int) string { return fmt.Sprintf("https://shop-%06d.example", n) }

func (t *tokens) commitChanges(ctx context.Context, s store.Store) error {
	entries := make([]revocation.Entry, t.changed)
	for n := range entries {
		id := t.id(n) + changedOffset
		entries[n] = revocation.Entry{
			Kind: revocation.KindChange, ID: id, Serial: id + 1, Lapse: t.entry(n).Lapse,
			Name: terms.Origins, Value: shopOrigin + " " + addedOrigin(n),
		}
	}
	for batch := range slices.Chunk(entries, 10_000) {
		if _, err := s.Commit(ctx, store.Change{Entries: batch}); err != nil {
			return err
		}
	}
	return nil
}

// amongChanged signs tokens for a rotation, with ids spread over those of the changed ones.
func (t *tokens) amongChanged(offset uint64) ([]string, error) {
	return signAll(t.es256, t.rotation, func(n int) verifier.Claims { return t.claims(n*t.changed/t.rotation, offset) })
}

// measureChange compares a verifier that holds many changes with one that holds none.
func measureChange(ctx context.Context, l *lab, r *report) error {
	start := liveHeap()
	without, err := l.fixtures[shape{embedded, small}].follow(ctx, verifier.Options{})
	if err != nil {
		return err
	}
	defer without.Close()
	between := liveHeap()
	with, err := l.fixtures[shape{embedded, changed}].follow(ctx, verifier.Options{})
	if err != nil {
		return err
	}
	defer with.Close()
	weight := liveHeap() - between - (between - start)

	kept, err := l.tokens.amongChanged(unchangedOffset)
	if err != nil {
		return err
	}
	edited, err := l.tokens.amongChanged(changedOffset)
	if err != nil {
		return err
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	many := count.format(float64(l.changed))
	contenders := []struct {
		library
		tokens []string
		what   string
	}{
		{asLibrary(without), kept, "Unchanged, with no changes loaded"},
		{asLibrary(with), kept, "Unchanged, with " + many + " loaded"},
		{asLibrary(with), edited, "Changed, with " + many + " loaded"},
	}
	// The difference is slight, and many short rounds keep noise out of it.
	rounds, calls := 10*l.briefRounds, l.hits/50
	trials, allocations := make([]trial, len(contenders)), make([]float64, len(contenders))
	for n, c := range contenders {
		if allocations[n], err = countAllocations(c.library, c.tokens); err != nil {
			return err
		}
		trials[n] = perCall(ctx, calls, func() error { return c.run(c.tokens, 0, calls) })
	}
	var samples [][]float64
	if err := l.profiled("change", func() (err error) {
		samples, err = interleave(rounds, trials...)
		return err
	}); err != nil {
		return err
	}
	// Done first, this would scatter one contender's cached tokens among others in memory.
	for n := range edited {
		added := addedOrigin(n * l.changed / l.rotation)
		if !allows(with, edited[n], added) || allows(with, kept[n], added) || allows(without, edited[n], added) {
			return errors.New("a change is missing, or is in force where it should not be")
		}
	}

	ratios := make([]float64, rounds)
	for round := range ratios {
		ratios[round] = samples[1][round] / samples[0][round]
	}

	r.atMost("An unchanged token: time with "+many+" changed ones loaded, against none", median(ratios), 1.05, times)
	r.atMost("A known token, changed or not: allocations", max(allocations[1], allocations[2]), 0, count)
	for n, c := range contenders {
		r.figure("Verify, token seen before", c.what, median(samples[n]), seconds)
	}
	r.figure("A verifier's memory", "For "+many+" changed tokens", weight, byteCount)
	r.figure("A verifier's memory", "For each", weight/float64(l.changed), byteCount)
	return nil
}

func allows(v *verifier.Verifier, raw, origin string) bool {
	_, err := v.Verify(raw, verifier.Request{Origin: origin, IP: loopback()})
	return err == nil
}
