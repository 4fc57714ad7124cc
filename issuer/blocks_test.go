package issuer

import (
	"strconv"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/memstore"
)

// Ids that ran ahead of the clock could repeat after a loss, at a replica with a new data_dir.
func TestBlocksKeepSerialsToTheClock(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		parent := n.mint(MintRequest{})
		for range 600 {
			_, err := n.Derive(t.Context(), n.root, idOf(parent), DeriveRequest{Subject: new("ann")})
			noError(t, err)
			time.Sleep(20 * time.Microsecond)
		}
		time.Sleep(time.Minute)
		const slack = 20 // for single serials, as no call takes any time here
		if lead := int64(n.mint(MintRequest{}).ID) - w.clock().UnixMicro(); lead > slack {
			t.Errorf("a minute after the last block, ids are %d ahead of the clock", lead)
		}
	})
}

// A store that has lost a block gives out ids by its clock, which may not have passed the block's end.
func TestLossWithinBlockRepeatsNoID(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		shared := memstore.New(w.clock)
		nodes := w.startTogether(2, func(o *Options) { o.Store = shared })
		parent := nodes[0].mint(MintRequest{})
		time.Sleep(time.Second)

		minted := make(chan uint64, 1)
		go func() {
			time.Sleep(5 * time.Microsecond)
			shared.Flush()
			m, err := nodes[1].Mint(t.Context(), nodes[1].root, MintRequest{})
			if minted <- m.ID; err != nil {
				t.Error(err)
			}
		}()
		derived := map[string]bool{}
		for range 16 {
			d, err := nodes[0].Derive(t.Context(), nodes[0].root, idOf(parent), DeriveRequest{Subject: new("ann")})
			noError(t, err)
			derived[d.Claims.ID] = true
		}
		if id := <-minted; derived[strconv.FormatUint(id, 10)] {
			t.Errorf("a minted token and a derived one have the id %d", id)
		}
	})
}
