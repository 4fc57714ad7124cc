package issuer

import (
	"context"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// CountActive counts the active tokens that RevokeAll would end. It reads each
// of the store's records.
func (i *Issuer) CountActive(ctx context.Context, c Caller, cut Cutoff) (n int, err error) {
	entry, err := c.cutoffEntry(cut)
	if err != nil {
		return 0, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return 0, err
	}
	if n, err = i.countSelected(ctx, entry, func(r *store.Record) bool { return i.describe(s, r).Status == Active }); err != nil {
		return 0, err
	}
	return n, nil
}

// A Tally is how many active tokens a cutoff has ended.
type Tally struct {
	Ended int
	// Short says that the store failed during the count, so that there may be more.
	Short bool
}

// RevokeAllAndCount is RevokeAll, which then counts the tokens that were active
// until it. Only a failure to revoke is an error.
func (i *Issuer) RevokeAllAndCount(ctx context.Context, c Caller, cut Cutoff) (Receipt, Tally, error) {
	entry, err := c.cutoffEntry(cut)
	if err != nil {
		return Receipt{}, Tally{}, err
	}
	before, errBefore := i.sync(ctx)
	then := i.now()
	receipt, err := i.RevokeAll(ctx, c, cut)
	if err != nil {
		return Receipt{}, Tally{}, err
	}
	after, err := i.sync(ctx)
	if errBefore != nil || err != nil {
		return receipt, Tally{Short: true}, nil //nolint:nilerr // the revocation stands, and sync has logged the cause
	}
	n, err := i.countSelected(ctx, entry, func(r *store.Record) bool {
		// Not describe, which would see that the cutoff has ended a grace period.
		from, ends := before.Set.End(new(r.Token().Probe()))
		wasActive := then.Unix() < r.Expires && (!ends || then.UnixMilli() < from)
		upToHere := entry
		upToHere.ID = r.ID
		return wasActive && after.Set.Covers(upToHere)
	})
	return receipt, Tally{Ended: n, Short: err != nil}, nil
}

// countSelected counts the records that a cutoff selects and that pass a test.
// With an error, it returns the count so far.
func (i *Issuer) countSelected(ctx context.Context, cutoff revocation.Entry, passes func(*store.Record) bool) (n int, _ error) {
	for r, err := range i.records(ctx, store.IndexOf(cutoff.Store, cutoff.API), 0, maxPage) {
		if err != nil {
			return n, err
		}
		if (cutoff.Subject == "" || cutoff.Subject == r.Subject) && passes(r) {
			n++
		}
	}
	return n, nil
}
