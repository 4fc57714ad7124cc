package fleet

import (
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
)

func TestVerifierIsListedAgainAfterLeaving(t *testing.T) {
	for _, id := range []string{"", "same", "forgotten"} {
		p := feed.Poll{ID: "edge", Run: id, Wait: time.Second}
		for how, leave := range map[string]func(*fixture) error{
			"signed off": func(f *fixture) error {
				defer time.Sleep(store.Silence + time.Second)
				return f.SignOff(f.t.Context(), p)
			},
			"signed off with no mark": func(f *fixture) error {
				return f.replica.Ack(f.t.Context(), store.Verifier{ID: p.ID, Run: p.Run, Left: true})
			},
			"forgotten": func(f *fixture) error {
				time.Sleep(store.Silence + time.Second)
				_, err := f.Forget(f.t.Context(), p.ID)
				return err
			},
		} {
			t.Run(how+" "+id, func(t *testing.T) {
				run(t, func(t *testing.T, f *fixture) {
					f.poll(p)
					want(t, leave(f), nil)
					f.revoke("{1 []}", atOnce, 0)
					f.poll(p)
					f.revoke("{1 [edge]}", 2*time.Second, 0)
				})
			})
		}
	}
}

func TestLateGoodbyeLeavesTheNextRunListed(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		old := feed.Poll{ID: "edge", Run: "old", Name: "old"}
		f.poll(old)
		f.poll(feed.Poll{ID: "edge", Run: "new", Name: "new"})
		want(t, f.SignOff(t.Context(), old), nil)
		f.revoke("{1 [new]}", 2*time.Second, 0)
	})
}

func TestPollWithAReplicasIDIsListedApart(t *testing.T) {
	run(t, func(_ *testing.T, f *fixture) {
		f.poll(feed.Poll{ID: f.replica.Follower().ID(), Name: "edge"})
		f.revoke("{1 [edge]}", 2*time.Second, 0)
	})
}
