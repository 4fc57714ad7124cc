package edge

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestRevocationSurvivesKill(t *testing.T) {
	harness.EachStore(t, func(t *testing.T, flags []string) {
		issuer := harness.IssuerProcess(t, flags...)
		revoked, good := issuer.Mint(`{}`), issuer.Mint(`{}`)
		issuer.WantCheck("ok", revoked.Token)
		issuer.Revoke(revoked.ID)
		issuer.WantCheck("revoked", revoked.Token)

		issuer.Kill()
		issuer.Start()
		issuer.WantCheck("revoked", revoked.Token)
		issuer.WantCheck("ok", good.Token)
	})
}
