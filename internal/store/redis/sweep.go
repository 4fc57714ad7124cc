package redis

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// sweepStep is the most items of each kind that one script removes.
const sweepStep = 200

// Sweep implements [store.Store].
func (s *Store) Sweep(ctx context.Context, now time.Time) error {
	a := args{
		sweepStep, now.Unix(), now.Add(-store.StreamAge).Unix(), now.Add(-store.AuditAge).Unix(),
		store.LogLength, store.AuditLength,
	}
	for {
		if unfinished, err := s.run(ctx, s.scripts.sweep, a, 0).Bool(); err != nil {
			return err
		} else if !unfinished {
			return s.forgetVerifiers(ctx, now)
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
		err = s.run(ctx, s.scripts.forget, append(args{len(rows) / 2}, rows...), 0).Err()
	}
	return err
}
