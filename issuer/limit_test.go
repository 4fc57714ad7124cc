package issuer

import (
	"testing"

	"github.com/mintmark-auth/mintmark/verifier"
)

func TestSelfSignedTokenSetsNoOthersRateLimit(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withHSSecret)
		theirs := n.mint(MintRequest{Store: new("b")})
		selfSigned := n.selfSigned(idOf(theirs), func(c *verifier.Claims) { c.RateLimit = 1 })
		_, err := n.RevokePresented(t.Context(), n.storeCaller("a", Transact), selfSigned)
		wantError(t, err, ErrForbidden)
		wantVerdict(t, theirs, nil, n.Verifier(), n.Verifier())
	})
}
