package issuer

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// CountActive counts the active and suspended tokens that RevokeAll would end. It reads each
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
	if n, err = i.countSelected(ctx, entry, func(r *store.Record) bool { return new(i.describe(s, r)).Live() }); err != nil {
		return 0, err
	}
	return n, nil
}

// lookTime bounds [Issuer.Matches], for which the answer to a revocation waits.
const lookTime = time.Second

// Matches reports whether any token, active or not, is known to fall under a
// cutoff. Derived tokens' subjects are not kept, so any that the store has may.
// It is for after the revocation, so it has no error: what it cannot find out in
// a second, it does not know.
func (i *Issuer) Matches(ctx context.Context, c Caller, cut Cutoff) bool {
	entry, err := c.cutoffEntry(cut)
	if err != nil {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, lookTime)
	defer cancel()
	for _, key := range []string{entry.Slot(), store.DerivedKey(entry.Store, entry.Subject)} {
		if key == "" {
			continue
		}
		if expiry, err := i.store.Expiry(ctx, key); i.outage(ctx, err) == nil && expiry > 0 {
			return true
		}
	}
	// That leaves tokens that have expired, and strays: those from a backup or an older
	// version. Only a live stray is worth a long search.
	strays := i.replica.Latest().Stray > i.now().Unix()
	scanned := 0
	for r, err := range i.records(ctx, store.IndexOf(entry.Store, entry.API), 1) {
		if err == nil && selects(entry, r) {
			return true
		}
		if scanned++; ctx.Err() != nil || scanned == maxScan && !strays {
			break
		}
	}
	return false
}

// selects reports whether a cutoff selects a record of its store and API.
func selects(cutoff revocation.Entry, r *store.Record) bool {
	return cutoff.Subject == "" || cutoff.Subject == r.Subject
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
	for r, err := range i.records(ctx, store.IndexOf(cutoff.Store, cutoff.API), maxPage) {
		if err != nil {
			return n, err
		}
		if selects(cutoff, r) && passes(r) {
			n++
		}
	}
	return n, nil
}
