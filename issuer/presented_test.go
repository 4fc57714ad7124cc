package issuer

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

func withHSSecret(o *Options) { o.HSSecret = firstHS }

func (n *node) storeCaller(storeID string, p Permission) Caller {
	t := n.w.t
	made, err := n.CreateCredential(t.Context(), n.root, CredentialRequest{Store: &storeID, Permissions: []string{string(p)}})
	noError(t, err)
	c, err := n.Authenticate(t.Context(), "", made.Secret)
	noError(t, err)
	return c
}

// selfSigned returns what a holder of hs_secret can make for the store "a".
func (n *node) selfSigned(id string, changes ...func(*verifier.Claims)) string {
	claims := verifier.Claims{
		Issuer: n.Name(), Audience: []string{"storefront"}, ID: id, Expires: n.Now().Add(time.Hour).Unix(), StoreID: "a", API: "api",
	}
	for _, change := range changes {
		change(&claims)
	}
	payload, err := json.Marshal(&claims)
	noError(n.w.t, err)
	raw, err := keys.Shared(firstHS)[0].Sign(payload)
	noError(n.w.t, err)
	return raw
}

func TestSelfSignedTokenRevokesNothingForAConfinedCaller(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withHSSecret)
		ours, theirs := n.mint(MintRequest{Store: new("a"), Alg: new("HS256")}), n.mint(MintRequest{Store: new("b")})
		session, err := n.StartSession(t.Context(), n.storeCaller("b", View))
		noError(t, err)
		sessionToken, err := n.Verifier().Introspect(session.Raw)
		noError(t, err)
		ids := []string{idOf(theirs), idOf(ours), sessionToken.ID(), "1", strconv.Itoa(1<<53 - 1)}

		answers := map[string]bool{}
		for _, c := range []Caller{n.storeCaller("a", Transact), n.root.Through("api")} {
			for _, id := range ids {
				for _, expires := range []int64{n.Now().Unix() + 1, n.Now().Unix() + 1e9, math.MaxInt64} {
					_, err := n.RevokePresented(t.Context(), c, n.selfSigned(id, func(c *verifier.Claims) { c.Expires = expires }))
					wantError(t, err, ErrForbidden)
					answers[err.Error()] = true
				}
				// Whatever the answer is for these, they must leave no entry to lapse.
				_, _ = n.RevokePresented(t.Context(), c, n.selfSigned(id, func(c *verifier.Claims) { c.Expires = 1 }))
			}
		}
		wantEqual(t, "different answers", len(answers), 1)

		viewer := n.storeCaller("a", View)
		_, err = n.RevokePresented(t.Context(), viewer, n.selfSigned(idOf(theirs), func(c *verifier.Claims) { c.Credential = viewer.credential }))
		wantError(t, err, ErrForbidden)
		wantEqual(t, "entries", len(storedEntries(t, n)), 0)
	})
}

func TestOperatorIsNotMisledByASelfSignedToken(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withHSSecret)
		theirs := n.mint(MintRequest{Store: new("b")})
		_, err := n.RevokePresented(t.Context(), n.root, n.selfSigned(idOf(theirs)))
		wantError(t, err, ErrConflict)
		wantVerdict(t, theirs, nil, n.Verifier())
	})
}

func TestStoreRevokesItsOwnHSToken(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withHSSecret)
		c := n.storeCaller("a", Transact)
		for _, left := range []string{"", "pk_live_"} {
			m := n.mint(MintRequest{Store: new("a"), Alg: new("HS256"), Prefix: "pk_live_"})
			for _, wasActive := range []bool{true, false} {
				r, err := n.RevokePresented(t.Context(), c, strings.TrimPrefix(m.Raw, left)+"\n")
				noError(t, err)
				wantEqual(t, "was active", r.WasActive, wasActive)
				wantVerdict(t, m, verifier.ErrRevoked, n.Verifier())
			}
		}
	})
}

func TestPresentingAnHSTokenWhoseRecordIsPurged(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withHSSecret)
		m := n.mint(MintRequest{Store: new("a"), Alg: new("HS256"), TTL: new(time.Minute)})
		time.Sleep(10 * time.Minute)
		_, err := n.replica.Commit(t.Context(), store.Change{Floor: store.Latest{Passed: n.Now().Unix()}})
		noError(t, err)
		_, err = n.Token(t.Context(), n.root, idOf(m))
		wantError(t, err, ErrNotFound)

		r, err := n.RevokePresented(t.Context(), n.storeCaller("a", Transact), m.Raw)
		noError(t, err)
		wantEqual(t, "was active", r.WasActive, false)
		wantEqual(t, "entries", len(storedEntries(t, n)), 0)
	})
}

func TestPresentingATokenWhoseRecordIsLost(t *testing.T) {
	w := onRedis(t)
	n := w.start(withHSSecret)
	c := n.storeCaller("a", Transact)
	restore := w.dump()
	signed, shared := n.mint(MintRequest{Store: new("a")}), n.mint(MintRequest{Store: new("a"), Alg: new("HS256")})
	noError(t, restore())
	present := func(c Caller, m Minted) (err error) {
		testenv.Eventually(t, "the replica answers", func() bool {
			_, err = n.RevokePresented(t.Context(), c, m.Raw)
			return !errors.Is(err, ErrUnavailable)
		})
		return err
	}

	noError(t, present(c, signed))
	wantError(t, present(c, shared), ErrForbidden)
	wantVerdict(t, shared, nil, n.Verifier())
	noError(t, present(n.root, shared))
	wantVerdict(t, signed, verifier.ErrRevoked, n.Verifier())
	wantVerdict(t, shared, verifier.ErrRevoked, n.Verifier())
}
