package issuer

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/store"
)

func TestRefusedMintLeavesNoTrace(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		n.mint(MintRequest{TTL: new(time.Hour), Unique: "place"})
		latest := func() store.Latest {
			stored, _, err := n.store.Raise(t.Context(), store.Latest{})
			noError(t, err)
			return stored.Join(n.replica.Latest())
		}
		before := latest()
		for name, req := range map[string]MintRequest{
			"a long cfg":    {Config: []byte(`{"pad":"` + strings.Repeat("x", 6000) + `"}`)},
			"a long scope":  {Scopes: []string{strings.Repeat("x", 6000)}},
			"a long prefix": {Prefix: strings.Repeat("x", 3500) + "_"},
			"broken text":   {Prefix: "\xff_"},
			"a taken place": {Unique: "place"},
		} {
			req.TTL = new(3650 * oneDay)
			_, err := n.Mint(t.Context(), n.root, req)
			wantEqual(t, name+" is refused", err != nil, true)
			after := latest()
			wantEqual(t, "the expiry after "+name, after.Expiry, before.Expiry)
			wantEqual(t, "the serial after "+name, after.Serial, before.Serial)
		}
	})
}

func TestIDGoesIntoJTIAlone(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		const lookalike = `"jti":"9007199254740991"`
		m := n.mint(MintRequest{Subject: new(lookalike), Audience: new(lookalike), Config: []byte("{" + lookalike + "}")})
		token, err := n.Verifier().Introspect(m.Raw)
		noError(t, err)
		c := token.Claims()
		wantEqual(t, "claims", [...]string{c.ID, c.Subject, c.Audience[0], string(c.Config)}, [...]string{idOf(m), lookalike, lookalike, "{" + lookalike + "}"})
	})
}

func TestStoreMintsNoTokenForAnotherCustomer(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		c := n.storeCaller("8", Transact)
		for cfg, want := range map[string]bool{
			`{"customer_id": 7}`: true, `{"customer_id": "7"}`: true, `{"customer\u005fid": 7}`: true, `{"customer_id": [8, 7]}`: true,
			`{"customer_id": 8}`: false, `{"customer_id": "8"}`: false, `{}`: false, ``: false,
		} {
			_, err := n.Mint(t.Context(), c, MintRequest{Audience: new("customer-v1"), Config: []byte(cfg)})
			_, refused := errors.AsType[jsonbody.Fields](err)
			wantEqual(t, cfg+" is refused", refused, want)
			_, err = n.Mint(t.Context(), c, MintRequest{Config: []byte(cfg)})
			noError(t, err)
			n.mint(MintRequest{Audience: new("customer-v1"), Config: []byte(cfg)})
		}
	})
}
