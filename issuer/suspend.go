package issuer

import (
	"context"
	"slices"
	"strconv"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// SuspendStore has every token of a store refused, those minted meanwhile too, or
// resumes the store. It touches no token's own suspension, and no admin token.
// It may be repeated.
func (i *Issuer) SuspendStore(ctx context.Context, c Caller, storeID string, suspended bool) (Receipt, error) {
	if err := c.needUnbound(Transact); err != nil {
		return Receipt{}, err
	}
	p := problems{}
	if p.name("store_id", &storeID, ""); len(p) > 0 {
		return Receipt{}, p.err()
	}
	s, err := i.sync(ctx)
	if err != nil {
		return Receipt{}, err
	}
	was := s.Set.Changes(new(revocation.Token{Store: storeID}.Probe())).StoreSuspended
	if err := i.fleet.CanChange(ctx); err != nil {
		return Receipt{}, i.outage(ctx, err)
	}
	withEntry := suspended || !i.neverChanged(ctx)
	event := i.event(c, "store."+suspendVerb(suspended), storeID, storeID)
	if event.ID, err = i.fleet.Reserve(ctx, store.Reservation{}); err != nil {
		return Receipt{}, i.outage(ctx, err)
	}
	entry := revocation.Entry{Kind: revocation.KindSuspension, Store: storeID, Value: strconv.FormatBool(suspended), Serial: event.ID}
	event.Detail = "suspended: " + strconv.FormatBool(was) + " to " + entry.Value
	change := store.Change{Audit: event, Announce: true}
	if withEntry {
		change.Entries = []revocation.Entry{s.Set.Above(entry)}
	}
	return i.publish(ctx, change)
}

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

func suspendVerb(suspended bool) string {
	if suspended {
		return "suspend"
	}
	return "resume"
}

// cautions warns that a token's store is suspended. The request is not at fault, so a
// strict issuer grants it too.
func (t *Token) cautions() []string {
	if t.StoreSuspended && t.Live() {
		return []string{"store_id: the store is suspended, so the token is refused until the store is resumed"}
	}
	return nil
}
