//go:build unix

package redis

import (
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/storetest"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
)

func announce(t *testing.T, s *Store) (cursor store.Cursor) {
	t.Helper()
	testenv.Eventually(t, "a commit succeeds", func() bool {
		cursor, _ = s.Commit(t.Context(), store.Change{Announce: true})
		return cursor.Position != 0
	})
	return cursor
}

func unreachable(t *testing.T, s *Store) {
	t.Helper()
	ctx := t.Context()
	var wg sync.WaitGroup
	for range 20 {
		for i, call := range []func() error{
			func() error { _, err := s.Check(ctx); return err },
			func() error { _, err := s.Head(ctx); return err },
			func() error { _, err := s.Commit(ctx, store.Change{}); return err },
			func() error { return s.Ack(ctx, store.Verifier{ID: "v"}) },
			func() error { return s.Wait(ctx, store.Cursor{}, time.Hour) },
			func() error { return s.Entries(ctx, func([]revocation.Entry) error { return nil }) },
		} {
			wg.Go(func() {
				if err := call(); !errors.Is(err, ErrUnreachable) {
					t.Errorf("call %d: got %v", i, err)
				}
			})
		}
	}
	wg.Wait()
}

func TestOutages(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	r.Stop()
	s := open(t, Options{URL: r.URL(), Timeout: 500 * time.Millisecond})
	unreachable(t, s)
	r.Start()
	announce(t, s)
	r.Freeze()
	unreachable(t, s)
	r.Thaw()
	announce(t, s)
}

func TestWipe(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	s := open(t, Options{URL: r.URL()})
	cursor := announce(t, s)
	r.Do("flushall")
	r.Do("script", "flush")
	if _, err := s.Read(t.Context(), cursor); !errors.Is(err, store.ErrGap) {
		t.Fatalf("got %v", err)
	}
	storetest.WriteSample(t, s)
	r.Stop()
	r.Start()
	storetest.CheckSample(t, s)
	if got := r.Client().HGet(t.Context(), s.keys.meta, "format").Val(); got != firstFormat {
		t.Fatalf("the format is %q", got)
	}
}

func TestSentinelFailover(t *testing.T) {
	t.Parallel()
	sentinel := testenv.StartSentinel(t)
	s := open(t, Options{URL: sentinel.URL(), SentinelMaster: sentinel.MasterName(), Timeout: 2 * time.Second})
	for _, fail := range []func(){sentinel.Failover, sentinel.CrashMaster} {
		announce(t, s)
		fail()
		cursor := announce(t, s)
		if len(sentinel.Master.Client().XRange(t.Context(), s.keys.log, cursor.String(), "+").Val()) == 0 {
			t.Fatal("the write did not go to the new master")
		}
	}
}

func TestClusterFailover(t *testing.T) {
	t.Parallel()
	cluster := testenv.StartCluster(t)
	master := cluster.NodeFor("{mintmark}")
	replica := cluster.StartReplica(master)
	o := Options{URL: cluster.Nodes[0].URL(), Addrs: cluster.Addrs(), Cluster: true, Timeout: 2 * time.Second}
	s := open(t, o)
	announce(t, s)
	o.WaitReplicas = 1
	before := announce(t, open(t, o))
	master.Kill()
	replica.Do("cluster", "failover", "takeover")
	announce(t, s)
	_, err := s.Read(t.Context(), before)
	ok(t, err)
}
