package issuer

import (
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

func TestExpiringInUse(t *testing.T) {
	const day, now = 24 * 60 * 60, 20_000 * 24 * 60 * 60
	for name, c := range map[string]struct {
		edit func(*Token)
		want bool
	}{
		"at both bounds":    {func(*Token) {}, true},
		"expires later":     {func(t *Token) { t.Expires++ }, false},
		"used earlier":      {func(t *Token) { t.Usage.LastUsed-- }, false},
		"only refused":      {func(t *Token) { t.Usage = store.Usage{Refused: 1} }, false},
		"derived from":      {func(t *Token) { t.Usage = store.Usage{Derived: 1, DerivedDay: now/day - 7} }, true},
		"derived earlier":   {func(t *Token) { t.Usage = store.Usage{Derived: 1, DerivedDay: now/day - 8} }, false},
		"suspended":         {func(t *Token) { t.Status = Suspended }, true},
		"revoked":           {func(t *Token) { t.Status = Revoked }, false},
		"expired":           {func(t *Token) { t.Status = Expired }, false},
		"in a grace period": {func(t *Token) { t.EndsAt = time.Unix(now+1, 0) }, false},
	} {
		token := Token{Record: store.Record{Expires: now + 14*day}, Status: Active, Usage: store.Usage{LastUsed: now - 7*day}}
		c.edit(&token)
		wantEqual(t, name, token.ExpiringInUse(time.Unix(now, 0)), c.want)
	}
}

func TestALongLivedTokenIsCountedNearItsEnd(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		m := n.mint(MintRequest{TTL: new(60 * 24 * time.Hour)})
		for _, step := range []struct{ days, want int }{{45, 0}, {1, 1}, {14, 0}} {
			w.step(time.Duration(step.days) * 24 * time.Hour)
			_, err := n.replica.Commit(t.Context(), store.Change{Usage: map[uint64]store.Usage{m.ID: {LastUsed: w.now().Unix()}}})
			noError(t, err)
			got, err := n.CountExpiring(t.Context())
			noError(t, err)
			wantEqual(t, "expiring tokens", got, step.want)
		}
	})
}
