package issuer

import (
	"context"
	"slices"

	"github.com/mintmark-auth/mintmark/revocation"
)

// SuspendedStores lists the stores that are suspended, in order, those with no token
// included. It walks the whole revocation set.
func (i *Issuer) SuspendedStores(ctx context.Context, c Caller) (stores []string, _ error) {
	if err := c.needUnbound(View); err != nil {
		return nil, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return nil, err
	}
	for e := range s.Set.All() {
		if e.Kind == revocation.KindSuspension && e.Value == "true" {
			stores = append(stores, e.Store)
		}
	}
	slices.Sort(stores)
	return stores, nil
}
