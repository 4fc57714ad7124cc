package issuer

import "time"

const (
	// expiringWithin is how long before its expiry a token in use is flagged.
	expiringWithin = 14 * 24 * time.Hour
	// inUseFor is how long a use keeps a token in use.
	inUseFor = 7 * 24 * time.Hour
)

// ExpiringInUse reports whether the token needs a successor: it is live, has not been
// rotated, was used in the last 7 days, and expires within 14.
func (t *Token) ExpiringInUse(now time.Time) bool {
	return t.Live() && t.EndsAt.IsZero() && t.Expires <= now.Add(expiringWithin).Unix() &&
		t.Usage.LastUsed >= now.Add(-inUseFor).Unix()
}
