package issuer

import (
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

func TestRotationNeverOutrunsACutoff(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	a, b := nodes[0], nodes[1]
	cut := func() {
		if _, err := b.RevokeAll(t.Context(), b.root, Cutoff{Store: "1"}); err != nil {
			t.Error(err)
		}
	}

	// The worst order: the old token was seen alive, and the new one is signed.
	old := a.mint(MintRequest{})
	a.store.beforeCommit.Store(new(func(store.Change) { cut() }))
	_, _, err := a.Rotate(t.Context(), a.root, idOf(old), time.Hour)
	wantError(t, err, ErrConflict)
	a.store.beforeCommit.Store(nil)

	for round := range 30 {
		// A thief rotates for as long as that works.
		held := a.mint(MintRequest{})
		var wg sync.WaitGroup
		for n := 0; ; n++ {
			if n == round%3 {
				wg.Go(cut)
			}
			next, _, err := a.Rotate(t.Context(), a.root, idOf(held), time.Hour)
			if err != nil {
				wantError(t, err, ErrConflict)
				break
			}
			if held = next; n == 2000 {
				t.Fatal("the rotations go on")
			}
		}
		wg.Wait()
		wantVerdict(t, held, verifier.ErrRevoked, a.Verifier(), b.Verifier())
	}
}

func TestTokenIsRotatedOnce(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	for range 10 {
		old := nodes[0].mint(MintRequest{})
		var successors atomic.Int64
		var wg sync.WaitGroup
		for _, n := range slices.Repeat(nodes, 4) {
			wg.Go(func() {
				if _, _, err := n.Rotate(t.Context(), n.root, idOf(old), time.Hour); err == nil {
					successors.Add(1)
				} else if !errors.Is(err, ErrConflict) {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		wantEqual(t, "successors", successors.Load(), 1)
	}
	page, _, err := nodes[1].Tokens(t.Context(), nodes[1].root, Query{})
	noError(t, err)
	wantEqual(t, "records", len(page), 20)
}

func TestGracePeriod(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		edge := w.edge(verifier.Options{}, n)
		rotate := func(grace time.Duration) (old, next Minted) {
			old = n.mint(MintRequest{})
			next, _, err := n.Rotate(t.Context(), n.root, idOf(old), grace)
			noError(t, err)
			return old, next
		}
		atOnce, _ := rotate(0)
		wantVerdict(t, atOnce, verifier.ErrRevoked, edge, n.Verifier())
		cutShort, _ := rotate(time.Hour)
		n.revoke(cutShort)
		wantVerdict(t, cutShort, verifier.ErrRevoked, edge, n.Verifier())

		end := w.now().Add(time.Hour)
		old, next := rotate(time.Hour)
		w.pass(59 * time.Minute)
		wantVerdict(t, old, nil, edge, n.Verifier())
		record, err := n.Token(t.Context(), n.root, idOf(old))
		noError(t, err)
		wantEqual(t, "status", record.Status, Active)
		wantEqual(t, "ends_at", record.EndsAt.Unix(), end.Unix())

		// No time passes here, so that no chore can have run.
		w.step(time.Minute)
		wantVerdict(t, old, verifier.ErrRevoked, edge, n.Verifier())
		w.step(-2 * time.Hour)
		wantVerdict(t, old, verifier.ErrRevoked, edge, n.Verifier())
		n.restart()
		late := w.edge(verifier.Options{}, n)
		wantVerdict(t, old, verifier.ErrRevoked, edge, n.Verifier(), late)
		wantVerdict(t, next, nil, edge, n.Verifier(), late)
	})
}

func storedEntries(t *testing.T, n *node) (all []revocation.Entry) {
	t.Helper()
	noError(t, n.store.Entries(t.Context(), func(batch []revocation.Entry) error {
		all = append(all, batch...)
		return nil
	}))
	return all
}

func TestWhatIsClearedAwayStaysDead(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		edge := w.edge(verifier.Options{}, n)
		revoked, cut := n.mint(MintRequest{TTL: new(time.Hour)}), n.mint(MintRequest{TTL: new(time.Hour), Store: new("2")})
		n.revoke(revoked)
		_, err := n.RevokeAll(t.Context(), n.root, Cutoff{Store: "2"})
		noError(t, err)
		good := n.mint(MintRequest{})

		w.pass(110 * time.Minute)
		record, err := n.Token(t.Context(), n.root, idOf(revoked))
		noError(t, err)
		wantEqual(t, "status", record.Status, Expired)
		wantEqual(t, "entries before they lapse", len(storedEntries(t, n)), 2)

		w.pass(20 * time.Minute)
		time.Sleep(2 * time.Minute)
		_, err = n.Token(t.Context(), n.root, idOf(revoked))
		wantError(t, err, ErrNotFound)
		left := storedEntries(t, n)
		wantEqual(t, "only the horizon is stored", len(left) == 1 && left[0].Kind == revocation.KindHorizon, true)
		wantEqual(t, "entries at the edge", edge.Status().Revocations, 1)

		w.step(-2 * time.Hour)
		n.restart()
		all := []*verifier.Verifier{edge, n.Verifier(), w.edge(verifier.Options{}, n)}
		wantVerdict(t, revoked, verifier.ErrRevoked, all...)
		wantVerdict(t, cut, verifier.ErrRevoked, all...)
		wantVerdict(t, good, nil, all...)
		wantVerdict(t, n.mint(MintRequest{TTL: new(time.Minute), Store: new("2")}), nil, all...)
	})
}

func TestFilteredListIsBounded(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		template := n.mint(MintRequest{Name: "Needle"}).Record
		var change store.Change
		for i := range uint64(maxScan + 10) {
			r := template
			r.ID, r.Name = r.ID+1+i, "hay "+strconv.FormatUint(i, 10)
			change.Records = append(change.Records, r)
		}
		_, err := n.store.Commit(t.Context(), change)
		noError(t, err)

		q := Query{Text: "needle"}
		page, next, err := n.Tokens(t.Context(), n.root, q)
		noError(t, err)
		wantEqual(t, "matches in the first page", len(page), 0)
		wantEqual(t, "its cursor", next, strconv.FormatUint(template.ID+11, 10))
		q.Cursor = next
		page, next, err = n.Tokens(t.Context(), n.root, q)
		noError(t, err)
		wantEqual(t, "the second page ends with the match", len(page) == 1 && page[0].ID == template.ID && next == "", true)
	})
}

func TestWrongClockEndsNoGoodToken(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		edge := w.edge(verifier.Options{}, n)
		good, revoked, rotated := n.mint(MintRequest{}), n.mint(MintRequest{}), n.mint(MintRequest{})
		n.revoke(revoked)
		_, _, err := n.Rotate(t.Context(), n.root, idOf(rotated), 7*oneDay)
		noError(t, err)
		n.rotateKey("", true)

		w.step(365 * oneDay)
		time.Sleep(3 * time.Minute)
		n.restart()
		w.pass(20 * time.Hour)
		time.Sleep(3 * time.Minute)
		w.step(-365 * oneDay)
		time.Sleep(10 * time.Second)

		all := []*verifier.Verifier{edge, n.Verifier(), w.edge(verifier.Options{}, n)}
		wantVerdict(t, good, nil, all...)
		wantVerdict(t, rotated, nil, all...)
		wantVerdict(t, revoked, verifier.ErrRevoked, all...)
		wantVerdict(t, n.mint(MintRequest{}), nil, all...)
		record, err := n.Token(t.Context(), n.root, idOf(good))
		noError(t, err)
		wantEqual(t, "status", record.Status, Active)
	})
}

func TestClockThatStaysAheadIsBelieved(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		m := n.mint(MintRequest{})
		w.step(365 * oneDay)
		for range 3 {
			w.pass(oneDay)
		}
		_, err := n.Token(t.Context(), n.root, idOf(m))
		wantError(t, err, ErrNotFound)
	})
}
