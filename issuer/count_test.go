package issuer

import (
	"context"
	"path/filepath"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A watchedList is a real store that lets a test act before records are listed.
type watchedList struct {
	store.Store
	before func()
}

func (s *watchedList) Records(ctx context.Context, index store.Index, before uint64, limit int) ([]store.Record, error) {
	if s.before != nil {
		s.before()
	}
	return s.Store.Records(ctx, index, before, limit)
}

func TestRevokeAllCountsAfterwards(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		embedded, err := bolt.Open(filepath.Join(w.dir, "mintmark.db"), w.now)
		noError(t, err)
		list := &watchedList{Store: embedded}
		n := w.start(func(o *Options) { o.Store = list })
		rotate := func(grace time.Duration) {
			_, _, err := n.Rotate(t.Context(), n.root, idOf(n.mint(MintRequest{})), grace)
			noError(t, err)
		}
		active := n.mint(MintRequest{})
		rotate(time.Hour)   // both are active
		rotate(time.Minute) // only the new one will be
		n.mint(MintRequest{TTL: new(90 * time.Second)})
		n.mint(MintRequest{Store: new("2")})
		n.revoke(n.mint(MintRequest{}))
		w.step(2 * time.Minute)
		cut := Cutoff{Store: "1"}
		foretold, err := n.CountActive(t.Context(), n.root, cut)
		noError(t, err)
		wantEqual(t, "active tokens", foretold, 4)

		var later Minted
		list.before = func() {
			wantVerdict(t, active, verifier.ErrRevoked, n.Verifier())
			later = n.mint(MintRequest{})
		}
		for _, want := range []int{foretold, 1} {
			receipt, tally, err := n.RevokeAllAndCount(t.Context(), n.root, cut)
			noError(t, err)
			wantEqual(t, "tally", tally, Tally{Ended: want})
			wantEqual(t, "confirmed", receipt.Confirmed, 1)
			wantVerdict(t, later, nil, n.Verifier())
		}
	})
}
