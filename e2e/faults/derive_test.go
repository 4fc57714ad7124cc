//go:build unix

package faults

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// A block of ids is in memory alone, but the store must know of it.
func TestSignOutAfterACrash(t *testing.T) {
	harness.EachStore(t, func(t *testing.T, flags []string) {
		issuer := harness.IssuerProcess(t, flags...)
		parent := issuer.Mint(`{}`)
		shopper := issuer.Derive(parent.ID, `{"subject": "a", "ttl": "20h"}`)
		issuer.Kill()
		issuer.Start()
		issuer.WantCheck("ok", shopper.Token)

		if outlasts := issuer.SignOut("a"); outlasts.Before(shopper.ExpiresAt) || !outlasts.Before(parent.ExpiresAt) {
			t.Errorf("the entry covers tokens until %v, and the shopper's lives until %v", outlasts, shopper.ExpiresAt)
		}
		issuer.WantCheck("revoked", shopper.Token)
		issuer.WantCheck("ok", issuer.Derive(parent.ID, `{"subject": "a"}`).Token)
	})
}
