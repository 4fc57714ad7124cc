package redis

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// sweepStep is the most items of each kind that one script removes or rebuilds.
const sweepStep = 200

// Sweep implements [store.Store].
func (s *Store) Sweep(ctx context.Context, now time.Time) error {
	a := args{
		sweepStep, now.Unix(), now.Add(-store.StreamAge).Unix(), now.Add(-store.AuditAge).Unix(),
		store.LogLength, store.AuditLength,
	}
	if err := s.inSteps(ctx, s.scripts.sweep, a); err != nil {
		return err
	}
	if err := s.forgetVerifiers(ctx, now); err != nil || !s.settings.Cluster {
		return err
	}
	return s.ifSpread(ctx, s.sweepParts(ctx, now))
}

// sweepParts needs nothing from home, as each part knows when its usage is due.
// A part that fails holds up no other.
func (s *Store) sweepParts(ctx context.Context, now time.Time) (err error) {
	for parts := allParts(); len(parts) > 0; {
		outs := s.runParts(ctx, s.scripts.sweepPart, parts, func(int) args { return args{sweepStep, now.Unix()} }, time.Time{})
		parts = slices.DeleteFunc(parts, func(part int) bool {
			unfinished, failure := outs[part].value.Bool()
			err = cmp.Or(err, failure)
			return !unfinished
		})
	}
	return err
}

// inSteps runs a script for as long as it says that there may be more to do.
func (s *Store) inSteps(ctx context.Context, script script, a args) error {
	for {
		if unfinished, err := s.run(ctx, script, a).Bool(); err != nil || !unfinished {
			return err
		}
	}
}

func (s *Store) forgetVerifiers(ctx context.Context, now time.Time) error {
	verifiers, _, err := s.Verifiers(ctx)
	var rows args
	for _, v := range verifiers {
		if v.Forgotten(now) {
			rows.add(v.ID, packVerifier(v))
		}
	}
	if len(rows) > 0 {
		err = s.run(ctx, s.scripts.forget, append(args{len(rows) / 2}, rows...)).Err()
	}
	return err
}
