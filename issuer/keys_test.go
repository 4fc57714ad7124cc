package issuer

import (
	"context"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

func TestReplicasAgreeOnKeys(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(4)
	agree := func(count int) {
		t.Helper()
		newest := nodes[0].ring()[0].ID
		for _, n := range nodes {
			wantEqual(t, "keys in the ring", len(n.ring()), count)
			wantEqual(t, "the key that signs", n.mint(MintRequest{}).KeyID, newest)
		}
	}
	agree(1)

	// All of them find at once that a rotation is due.
	w.step(90 * oneDay)
	var wg sync.WaitGroup
	for _, n := range nodes {
		wg.Go(func() {
			if err := n.maintainKeys(); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	w.step(11 * time.Minute)
	agree(2)

	events, _, err := nodes[0].Audit(t.Context(), nodes[0].root, Paging{})
	noError(t, err)
	actions := map[string]int{}
	for _, e := range events {
		actions[e.Action]++
	}
	wantEqual(t, "creations and rotations", [2]int{actions["key.create"], actions["key.rotate"]}, [2]int{1, 1})
}

func TestLifeOfAKey(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(func(o *Options) { o.JWKSMaxAge = 30 * time.Second })
		edge, old := w.edge(verifier.Options{}, n), n.ring()[0].ID
		w.pass(90*oneDay - 70*time.Second)
		wantEqual(t, "keys before the rotation is due", len(n.ring()), 1)

		var published time.Time
		var last Minted
		for range 100 {
			if public, _ := n.PublicKeys(); len(public) == 2 && published.IsZero() {
				published = w.now()
			}
			m := n.mint(MintRequest{})
			if wantVerdict(t, m, nil, edge); m.KeyID != old {
				break
			}
			last = m
			time.Sleep(time.Second)
		}
		wantEqual(t, "the new key", n.ring()[0].State, "signing")
		wantEqual(t, "the old key", n.ring()[1].State, "retired")
		if lead := w.now().Sub(published); published.IsZero() || lead < time.Minute {
			t.Fatalf("the key signed %s after it was published", lead)
		}

		n.restart()
		w.pass(time.Unix(last.Expires, 0).Sub(w.now()) - 10*time.Second)
		wantVerdict(t, last, nil, edge, n.Verifier())
		w.pass(4 * time.Minute)
		wantEqual(t, "published within a verifier's leeway", n.publishes(old), true)
		w.pass(2 * time.Minute)
		wantEqual(t, "published after its last token", n.publishes(old), false)
		wantEqual(t, "keys in the ring", len(n.ring()), 1)
	})
}

func TestAlgorithmChosenOnDemandIsKept(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		wantEqual(t, "a new key", n.rotateKey("eddsa", false).State, "next")
		w.pass(9 * time.Minute)
		wantEqual(t, "while it is being published", n.mint(MintRequest{}).Alg, "ES256")
		w.pass(time.Minute)
		chosen := n.mint(MintRequest{})
		wantEqual(t, "afterwards", chosen.Alg, "EdDSA")

		n.restart()
		w.pass(90 * oneDay)
		w.pass(11 * time.Minute)
		later := n.mint(MintRequest{})
		wantEqual(t, "rotated on schedule", later.KeyID != chosen.KeyID, true)
		wantEqual(t, "after a scheduled rotation", later.Alg, "EdDSA")

		n.rotateKey("ES384", false)
		_, err := n.RevokeKey(t.Context(), n.root, later.KeyID)
		noError(t, err)
		wantEqual(t, "after a leak in the midst of a change", n.mint(MintRequest{}).Alg, "ES384")
	})
}

func TestChangedAlgorithmSetting(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		before := n.mint(MintRequest{})
		n.restart(func(o *Options) { o.Alg = keys.ES512 })
		n.restart()
		wantEqual(t, "keys after two restarts", len(n.ring()), 2)
		wantEqual(t, "while the key is being published", n.mint(MintRequest{}).Alg, "ES256")
		w.pass(11 * time.Minute)
		wantEqual(t, "afterwards", n.mint(MintRequest{}).Alg, "ES512")
		wantVerdict(t, before, nil, n.Verifier())

		w.pass(-time.Hour)
		wantEqual(t, "with the clock set back", n.mint(MintRequest{}).Alg, "ES512")
	})
}

func TestImportedKeyCanReturn(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	text, _ := newPEM(t)
	imports := func(immediate bool, state string) Key {
		t.Helper()
		k, err := nodes[0].ImportKey(t.Context(), nodes[0].root, text, immediate)
		noError(t, err)
		wantEqual(t, "the imported key", k.State, state)
		return k
	}
	imports(false, "next")
	own := imports(true, "signing")
	_, err := nodes[0].ImportKey(t.Context(), nodes[0].root, text, true)
	wantError(t, err, ErrConflict)
	before := nodes[1].mint(MintRequest{})

	other := nodes[1].rotateKey("", true)
	imports(false, "next")
	wantEqual(t, "the key that signs meanwhile", nodes[1].mint(MintRequest{}).KeyID, other.ID)
	imports(true, "signing")
	for _, n := range nodes {
		wantEqual(t, "the key that signs again", n.mint(MintRequest{}).KeyID, own.ID)
		wantVerdict(t, before, nil, n.Verifier())
	}
}

// The sleeper's registry file holds a key that has since left the ring, sealed
// with a master key that is gone.
func TestReplicaThatMissedAChangeOfMasterKey(t *testing.T) {
	w := onRedis(t)
	awake, sleeper := w.start(), w.start()
	sleeper.halt()
	current := awake.rotateKey("", true)
	ring, err := awake.store.Ring(t.Context())
	noError(t, err)
	ring.Keys = ring.Keys[1:]
	ring.Keys[0].SignsFrom = w.now().Add(-time.Hour)
	_, err = awake.store.Commit(t.Context(), store.Change{Ring: &ring})
	noError(t, err)
	const second = "second-master-key-0123456789abcdefghij"
	awake.restart(func(o *Options) { o.MasterKey, o.PreviousMasterKeys = second, []string{firstMaster} })

	sleeper.restart(func(o *Options) { o.MasterKey = second })
	wantEqual(t, "the key that signs", sleeper.mint(MintRequest{}).KeyID, current.ID)
}

func TestFastClockDropsNoKey(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	m := n.mint(MintRequest{})
	n.rotateKey("", true)
	w.step(40 * oneDay)
	noError(t, n.maintainKeys())
	w.step(-40 * oneDay)
	wantEqual(t, "keys in the ring", len(n.ring()), 2)
	wantVerdict(t, m, nil, n.Verifier())
}

func TestReplicaThatMissedALeakDoesNotSignWithIt(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		// Two replicas on one file stand in for Redis, so that the waits are free.
		a := w.start()
		b := w.start(func(o *Options) { o.Store, o.StateFile = borrowed{a.store.Store}, filepath.Join(w.dir, "b") })
		leaked := b.mint(MintRequest{}).KeyID
		resume := b.stall()
		receipt, err := a.RevokeKey(t.Context(), a.root, leaked)
		noError(t, err)
		wantEqual(t, "pending", fmt.Sprint(receipt.Pending), "[replica-2]")

		_, err = b.Mint(t.Context(), b.root, MintRequest{})
		wantError(t, err, ErrUnavailable)
		resume()
		wantVerdict(t, b.mint(MintRequest{}), nil, a.Verifier())
	})
}

func newPEM(t *testing.T) (text string, private ed25519.PrivateKey) {
	t.Helper()
	_, private, err := ed25519.GenerateKey(nil)
	noError(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(private)
	noError(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})), private
}

func TestKeysChangeAtOnceUnderLoad(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	a, b := nodes[0], nodes[1]
	all := []*verifier.Verifier{w.edge(verifier.Options{}, a), w.edge(verifier.Options{}, b), a.Verifier(), b.Verifier()}

	var leaked, tokens sync.Map
	var count atomic.Int64
	var wg sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer wg.Wait()
	defer stop()
	for _, n := range []*node{a, b, a} {
		wg.Go(func() {
			for ; ctx.Err() == nil; count.Add(1) {
				m, err := n.Mint(t.Context(), n.root, MintRequest{})
				if err != nil {
					t.Errorf("mint: %v", err)
					return
				}
				tokens.Store(m.Raw, m)
				for _, v := range all {
					_, err := v.Verify(m.Raw, verifier.Request{})
					if _, bad := leaked.Load(m.KeyID); err != nil && (!bad || !errors.Is(err, verifier.ErrRevoked)) {
						t.Errorf("a good token was refused: %v", err)
					}
				}
			}
		})
	}
	takesOver := func(kid string) {
		t.Helper()
		for _, n := range nodes {
			wantEqual(t, "the key that signs", n.mint(MintRequest{}).KeyID, kid)
		}
		goal := count.Load() + 20
		testenv.Eventually(t, "the load has moved on", func() bool { return count.Load() >= goal })
	}

	takesOver(a.ring()[0].ID)
	takesOver(b.rotateKey("ES384", true).ID)
	text, _ := newPEM(t)
	imported, err := a.ImportKey(ctx, a.root, text, true)
	noError(t, err)
	takesOver(imported.ID)

	victim := a.mint(MintRequest{})
	leaked.Store(imported.ID, true)
	receipt, err := b.RevokeKey(ctx, b.root, imported.ID)
	noError(t, err)
	wantEqual(t, "confirmed", receipt.Confirmed, len(all))
	wantVerdict(t, victim, verifier.ErrRevoked, all...)
	takesOver(a.ring()[0].ID)
	_, err = a.ImportKey(ctx, a.root, text, true)
	wantError(t, err, ErrConflict)
	wantEqual(t, "the leaked key is published", a.publishes(imported.ID) || b.publishes(imported.ID), false)

	stop()
	wg.Wait()
	for _, value := range tokens.Range {
		if m := value.(Minted); m.KeyID == imported.ID {
			wantVerdict(t, m, verifier.ErrRevoked, all...)
		} else {
			wantVerdict(t, m, nil, all...)
		}
	}
}

func TestNewIssuerNameBreaksNoToken(t *testing.T) {
	w := onRedis(t)
	a := w.start()
	edge, before := w.edge(verifier.Options{}, a), a.mint(MintRequest{})
	b := w.start(func(o *Options) { o.Name = "https://login.example.net" })
	after := b.mint(MintRequest{})
	wantVerdict(t, after, nil, edge, a.Verifier(), b.Verifier())

	a.restart(func(o *Options) { o.Name = b.Name() })
	wantVerdict(t, before, nil, edge, a.Verifier(), b.Verifier(), w.edge(verifier.Options{}, b))
}
