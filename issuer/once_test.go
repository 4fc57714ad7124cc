package issuer

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/verifier"
)

func (n *node) countRecords() int {
	n.w.t.Helper()
	page, _, err := n.Tokens(n.w.t.Context(), n.root, Query{})
	noError(n.w.t, err)
	return len(page)
}

func TestARepeatGivesTheSameToken(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(func(o *Options) { o.HSSecret = firstHS }), t.Context()
		for _, alg := range []string{"ES256", "ES384", "ES512", "EdDSA", "RS256", "HS256"} {
			if alg != "HS256" {
				n.rotateKey(alg, true)
				w.pass(time.Minute)
			}
			req := MintRequest{Alg: &alg, Prefix: "pk_", CallerLimit: new(int64(5)), Config: []byte(`{"a": "<é>", "b": 1e400}`), TTL: new(time.Hour)}
			first, err := n.Mint(ctx, n.root.Once(alg), req)
			noError(t, err)
			n.rotateKey("ES256", true)
			n.edit(first, ChangeRequest{Name: new("renamed"), Origins: []string{newOrigin}})
			n.restart(func(o *Options) { o.Name += "/" + alg })

			req.Config = []byte(`{"b":1e400,"a":"<é>"}`)
			again, err := n.Mint(ctx, n.root.Once(alg), req)
			noError(t, err)
			wantEqual(t, alg+": the text", again.Raw, first.Raw)
			wantEqual(t, "repeated", [2]bool{first.Repeated, again.Repeated}, [2]bool{false, true})
			wantEqual(t, "the name", again.Name, "renamed")
		}
		wantEqual(t, "records", n.countRecords(), 6)
	})
}

func TestAKeyBelongsToOneRequestOfOneCaller(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		c, req := n.root.Once("k"), MintRequest{Scopes: []string{"a"}}
		first, err := n.Mint(ctx, c, req)
		noError(t, err)
		for _, other := range []MintRequest{{}, {Scopes: []string{"b"}}, {Scopes: req.Scopes, TTL: new(time.Hour)}, {Scopes: req.Scopes, Origins: []string{}}} {
			_, err = n.Mint(ctx, c, other)
			wantBadField(t, err, keyField)
		}
		_, err = n.Mint(ctx, c.Through("nevios"), req)
		wantBadField(t, err, keyField)
		_, _, err = n.Rotate(ctx, c, idOf(first), 0)
		wantBadField(t, err, keyField)

		_, another := n.credential(nil, Transact)
		theirs, err := n.Mint(ctx, another.Once("k"), req)
		noError(t, err)
		wantEqual(t, "repeated for another", theirs.Repeated, false)
		for _, slip := range []string{"", "undefined", "deploy-", "${KEY}", "order-${ORDER_NUMBER}"} {
			doubted, err := n.Mint(ctx, n.root.Once(slip), req)
			noError(t, err)
			wantEqual(t, "warnings for the key "+slip, len(doubted.Warnings), 1)
		}

		random, err := n.Mint(ctx, n.root.Once("-Zm9vYmFyYmF6cXV4eA-"), req)
		noError(t, err)
		wantEqual(t, "warnings for a random key", len(random.Warnings), 0)

		w.pass(oneDay)
		later, err := n.Mint(ctx, c, MintRequest{})
		noError(t, err)
		again, err := n.Mint(ctx, c, MintRequest{})
		noError(t, err)
		wantEqual(t, "after a day", later.ID != first.ID && again.ID == later.ID, true)
	})
}

func TestARepeatRevivesNothing(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		brief := MintRequest{ExpiresAt: new(w.now().Add(time.Minute))}
		_, err := n.Mint(ctx, n.root.Once("brief"), brief)
		noError(t, err)
		m, err := n.Mint(ctx, n.root.Once("revoked"), MintRequest{})
		noError(t, err)
		n.revoke(m)
		w.pass(23 * time.Hour)
		time.Sleep(2 * time.Minute) // for a sweep

		_, err = n.Mint(ctx, n.root.Once("brief"), brief)
		wantRefusal(t, err, ErrConflict, "is expired")
		_, err = n.Mint(ctx, n.root.Once("revoked"), MintRequest{})
		wantRefusal(t, err, ErrConflict, idOf(m)+", which is revoked")
		w.pass(2 * time.Hour)
		time.Sleep(2 * time.Minute)
		wantEqual(t, "records", n.countRecords(), 1)
	})
}

func TestTriesAtOnceMakeOneToken(t *testing.T) {
	w := onRedis(t)
	nodes, ctx := w.startTogether(2), t.Context()
	old := nodes[0].mint(MintRequest{})
	for key, try := range map[string]func(*node, Caller) (Minted, error){
		"mint": func(n *node, c Caller) (Minted, error) { return n.Mint(ctx, c, MintRequest{}) },
		"unique": func(n *node, c Caller) (Minted, error) {
			return n.Mint(ctx, c.Through("rmz"), MintRequest{Unique: "u"})
		},
		"rotate": func(n *node, c Caller) (Minted, error) {
			m, receipt, err := n.Rotate(ctx, c, idOf(old), 0)
			if err == nil && receipt == nil {
				t.Error("a rotation has no receipt")
			}
			return m, err
		},
	} {
		texts := make([]string, 8)
		var wg sync.WaitGroup
		for i := range texts {
			wg.Go(func() {
				m, err := try(nodes[i%2], nodes[i%2].root.Once(key))
				if texts[i] = m.Raw; err != nil {
					t.Errorf("%s: %v", key, err)
				}
			})
		}
		wg.Wait()
		wantEqual(t, key+": tokens", len(slices.Compact(texts)), 1)
		wantVerdict(t, Minted{Raw: texts[0]}, nil, nodes[0].Verifier(), nodes[1].Verifier())
	}
	wantEqual(t, "records", nodes[0].countRecords(), 4)
	wantVerdict(t, old, verifier.ErrRevoked, nodes[0].Verifier())
}

func TestTriesAtOnceCountOnce(t *testing.T) {
	n := onRedis(t).start()
	_, c := n.credential(&CeilingRequest{MintsPerMinute: new(int64(2))}, Transact)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			if _, err := n.Mint(t.Context(), c.Once("k"), MintRequest{}); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	_, err := n.Mint(t.Context(), c, MintRequest{})
	noError(t, err)
}
