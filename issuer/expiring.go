package issuer

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

const (
	// expiringWithin is how long before its expiry a token in use is flagged.
	expiringWithin = 14 * 24 * time.Hour
	// inUseFor is how long a use keeps a token in use.
	inUseFor = 7 * 24 * time.Hour
)

// ExpiringInUse reports whether the token needs a successor: it is live, has not been
// rotated, was accepted or derived from in the last 7 days, and expires within 14.
func (t *Token) ExpiringInUse(now time.Time) bool {
	return t.Live() && t.EndsAt.IsZero() && t.Expires <= now.Add(expiringWithin).Unix() && t.Usage.UsedSince(now.Add(-inUseFor).Unix())
}

// CountExpiring counts the tokens of all stores that are [Token.ExpiringInUse], for metrics.
func (i *Issuer) CountExpiring(ctx context.Context) (n int, _ error) {
	s, err := i.sync(ctx)
	if err != nil {
		return 0, err
	}
	now := i.now()
	q := store.UsedQuery{Since: now.Add(-inUseFor).Unix(), PurgedFrom: now.Unix(), PurgedBy: now.Add(expiringWithin).Unix() + store.MaxAfterlife}
	err = i.store.Used(ctx, q, func(r *store.Record, u store.Usage) {
		t := i.describe(s, r)
		if t.Usage = u; t.ExpiringInUse(now) {
			n++
		}
	})
	return n, i.outage(ctx, err)
}
