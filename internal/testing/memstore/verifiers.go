package memstore

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Ack implements [store.Verifiers].
func (s *Store) Ack(ctx context.Context, v store.Verifier) error {
	if err := codec.CheckName("a verifier's id", v.ID); err != nil {
		return err
	}
	return s.do(ctx, func() error {
		if _, ok := s.find(v.Cursor); !ok {
			v.Cursor = store.Cursor{}
		}
		if held := s.verifiers[v.ID]; !held.Outdates(v) {
			v.Heard = s.now()
			s.verifiers[v.ID] = v
		}
		return nil
	})
}

// AddMissing implements [store.Verifiers].
func (s *Store) AddMissing(ctx context.Context, verifiers []store.Verifier) error {
	for _, v := range verifiers {
		if err := codec.CheckName("a verifier's id", v.ID); err != nil {
			return err
		}
	}
	return s.do(ctx, func() error {
		for _, v := range verifiers {
			if _, ok := s.verifiers[v.ID]; !ok {
				v.Cursor = store.Cursor{}
				s.verifiers[v.ID] = v
			}
		}
		return nil
	})
}

// Verifiers implements [store.Verifiers].
func (s *Store) Verifiers(ctx context.Context) (all []store.Verifier, now time.Time, err error) {
	err = s.do(ctx, func() error {
		all, now = inOrder(s.verifiers), s.now()
		return nil
	})
	return all, now, err
}
