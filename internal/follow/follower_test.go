package follow

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/revocation"
)

// simulate runs a test in simulated time, where sleeping costs nothing.
func simulate(t *testing.T, test func(*testing.T, *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, newRig(t)) })
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestBackOffAndRecovery(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.down.Store(true)
		f := r.start()
		pass(time.Minute)
		_, times := r.asked()
		var pauses []time.Duration
		for n, limit := 1, firstBackoff; n < len(times); n, limit = n+1, min(2*limit, r.opts.MaxBackoff) {
			pause := times[n].Sub(times[n-1])
			if pauses = append(pauses, pause); pause < limit/2 || pause > limit {
				t.Errorf("pause %d is %s, want %s to %s", n, pause, limit/2, limit)
			}
		}
		if len(pauses) < 30 || len(slices.Compact(pauses[10:])) == 1 {
			t.Errorf("too few polls, or no jitter: %v", pauses)
		}
		if serving(f) || !errors.Is(f.Err(), errDown) {
			t.Errorf("with no answer yet: serving %t, error %v", serving(f), f.Err())
		}
		r.revoke(dead(1))
		r.down.Store(false)
		pass(r.opts.MaxBackoff)
		if !serving(f) || !revoked(f, 1) || f.Err() != nil {
			t.Errorf("not caught up one pause after the source returned: %v", f.Err())
		}
	})
}

func TestStaleness(t *testing.T) {
	for _, limit := range []time.Duration{time.Second, time.Minute, 0} {
		simulate(t, func(t *testing.T, r *rig) {
			r.opts.MaxStaleness = limit
			f := r.start()
			for range 200 {
				if pass(100 * time.Millisecond); !serving(f) {
					t.Fatalf("limit %s: stale with a healthy source", limit)
				}
			}
			r.down.Store(true)
			if pass(limit / 2); !serving(f) {
				t.Errorf("limit %s: stale early", limit)
			}
			if pass(limit/2 + time.Millisecond); serving(f) != (limit == 0) {
				t.Errorf("limit %s: serving is %t once it has passed", limit, serving(f))
			}
		})
	}
}

func TestLapsingNeedsBothClocks(t *testing.T) {
	const ahead = int64(30 * time.Minute)
	for _, c := range []struct{ ours, feeds int64 }{{ahead, 0}, {0, ahead}, {ahead, ahead}} {
		simulate(t, func(t *testing.T, r *rig) {
			lapse := time.Now().Add(10 * time.Minute).Unix()
			r.revoke(revocation.Entry{Kind: revocation.KindToken, ID: 7, Lapse: lapse})
			r.skew.Store(c.ours)
			r.feedSkew.Store(c.feeds)
			f := r.start()
			pass(61 * time.Second)
			kinds := slices.Collect(f.State().Set.All())
			if lapsed := kinds[0].Kind == revocation.KindHorizon; len(kinds) != 1 || lapsed != (c.ours == c.feeds) {
				t.Errorf("clocks %+v: the set is %v", c, kinds)
			}
			r.skew.Store(-10 * ahead)
			probe := revocation.Token{ID: 7, Expires: lapse - revocation.Linger, Store: "1"}.Probe()
			if !f.Revoked(f.State(), &probe, r.opts.Now()) {
				t.Errorf("clocks %+v: setting ours back revived the token", c)
			}
		})
	}
}

func TestEndedGraceOutlivesAClockSetBack(t *testing.T) {
	for name, end := range map[string]func(*rig, *Follower){
		"seen by a check": func(r *rig, f *Follower) {
			r.skew.Store(int64(time.Minute))
			revoked(f, 1)
		},
		"seen by nobody": func(*rig, *Follower) { pass(time.Minute) },
	} {
		simulate(t, func(t *testing.T, r *rig) {
			soon, late := dead(1), dead(2)
			soon.From, late.From = time.Now().Add(30*time.Second).UnixMilli(), time.Now().Add(time.Hour).UnixMilli()
			r.revoke(soon, late)
			f := r.start()
			if revoked(f, 1) {
				t.Fatal("revoked within its grace period")
			}
			end(r, f)
			r.skew.Store(int64(-time.Hour))
			before := revoked(f, 1)
			synctest.Wait()
			crash(f)
			r.down.Store(true)
			if f = r.start(); !before || !revoked(f, 1) || revoked(f, 2) {
				t.Errorf("%s: revoked %t, after a restart %t; the later one %t", name, before, revoked(f, 1), revoked(f, 2))
			}
		})
	}
}
