package memstore

import (
	"context"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Entries implements [store.Current].
func (s *Store) Entries(ctx context.Context, visit func([]revocation.Entry) error) error {
	entries, err := get(ctx, s, func() []revocation.Entry { return inOrder(s.set) })
	if len(entries) == 0 {
		return err
	}
	return visit(entries)
}

// Ring implements [store.Current].
func (s *Store) Ring(ctx context.Context) (store.Ring, error) {
	return get(ctx, s, func() store.Ring { return cloneRing(s.ring) })
}

// Credentials implements [store.Current].
func (s *Store) Credentials(ctx context.Context) ([]store.Credential, error) {
	return get(ctx, s, func() []store.Credential { return cloneEach(inOrder(s.credentials), cloneCredential) })
}
