//go:build unix

package faults

import (
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/redis"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
)

// writeBackLimit is promised from the moment that Redis answers again.
const writeBackLimit = 5 * time.Second

// A loss is a fleet whose Redis loses data.
type loss struct {
	*fleet
	flags []string
	took  []time.Duration
}

func newLoss(f *fleet, flags []string) *loss {
	f.losesRecords = true
	f.start(flags)
	l := &loss{fleet: f, flags: flags}
	f.t.Cleanup(func() {
		if slices.Sort(l.took); len(l.took) > 0 {
			f.t.Logf("%d write-backs: median %s, slowest %s", len(l.took), l.took[len(l.took)/2], l.took[len(l.took)-1])
		}
	})
	return l
}

// suffer makes a key, a credential, changes and revocations for lose to lose, and sees
// them come back to the Redis that it returns.
func (l *loss) suffer(lose func() *testenv.Redis) {
	l.t.Helper()
	key := insist[api.Key](l.fleet, http.MethodPost, "/v1/keys/rotate", `{"immediate": true}`)
	credential := insist[api.Credential](l.fleet, http.MethodPost, "/v1/credentials", `{"permissions": ["VIEW"]}`)
	l.progress()
	before := l.all()
	dead := slices.DeleteFunc(slices.Clone(before), func(t *token) bool { return !t.revoked.Load() })

	steps := map[*token]int{}
	for _, t := range before {
		steps[t] = t.steps.knownTo(everyone)
	}

	url := lose().URL()
	start := time.Now()
	s, err := redis.Open(redis.Options{URL: url, Timeout: hang, Log: slog.New(slog.DiscardHandler)})
	must(l.t, err)
	defer s.Close()
	l.await("the store has it all back", func() bool { return l.holds(s, dead, steps, key.ID, credential.ID) })
	took := time.Since(start).Round(time.Millisecond)
	if l.took = append(l.took, took); took > writeBackLimit {
		l.t.Errorf("the write-back took %s", took)
	}

	replica := startReplica(l.t, "new-replica", l.flags)
	defer replica.Stop()
	edge := startEdge(l.t, "new-edge", replica.url)
	defer edge.Stop()
	replica.As(credential.ClientSecret, http.MethodGet, "/v1/keys", "").Want(http.StatusOK)
	for _, t := range before[max(len(before)-200, 0):] {
		for _, m := range []member{replica, edge} {
			verdict, limit := l.checkLimit(m, t.Token.Token)
			_, fits := t.steps.find(steps[t], verdict, limit)
			if verdict != "revoked" && slices.Contains(dead, t) || !fits && !t.doubted.Load() {
				l.t.Fatalf("%s said %q of token %s, with the limit %q, after %d changes", m.name, verdict, t.ID, limit, steps[t])
			}
		}
	}
}

func (l *loss) holds(s store.Store, dead []*token, steps map[*token]int, kid, credential string) bool {
	ctx, set := l.t.Context(), new(revocation.Set)
	credentials, err := s.Credentials(ctx)
	if err != nil || !slices.ContainsFunc(credentials, func(c store.Credential) bool { return c.ID == credential }) {
		return false
	}
	ring, err := s.Ring(ctx)
	if err != nil || !slices.ContainsFunc(ring.Keys, func(k store.Key) bool { return k.ID == kid }) {
		return false
	}
	err = s.Entries(ctx, func(entries []revocation.Entry) error {
		set, _ = set.Merge(entries...)
		return nil
	})
	probe := func(t *token) *revocation.Probe {
		return new(revocation.Token{ID: t.serial, Expires: t.ExpiresAt.Unix(), Store: t.StoreID, Subject: t.Subject}.Probe())
	}
	for t, least := range steps {
		if !t.steps.heldIn(set.Changes(probe(t)), least) {
			return false
		}
	}
	return err == nil && !slices.ContainsFunc(dead, func(t *token) bool {
		_, ends := set.End(probe(t))
		return !ends
	})
}

func forgetfulRedis(t *testing.T) (*loss, *testenv.Redis) {
	t.Helper()
	f := newFleet(t)
	r := testenv.StartRedis(t, "--appendonly", "no")
	return newLoss(f, harness.OnRedis(r.URL())), r
}

func TestRedisFlushed(t *testing.T) {
	l, r := forgetfulRedis(t)
	l.run(func() {
		l.suffer(func() *testenv.Redis {
			r.Do("flushall")
			return r
		})
	})
}

func TestRedisRestartedEmpty(t *testing.T) {
	l, r := forgetfulRedis(t)
	l.run(func() {
		l.suffer(func() *testenv.Redis {
			refused := l.unavailable.Load()
			r.Kill()
			l.await("the outage is felt", func() bool { return l.unavailable.Load() > refused })
			r.Start()
			return r
		})
	})
}

func TestRedisRestoredFromAnOldDump(t *testing.T) {
	l, r := forgetfulRedis(t)
	l.run(func() {
		// A dump may serve for several rounds, and grow older.
		if _, err := os.Stat(filepath.Join(r.Dir(), "dump.rdb")); err != nil || l.rng.IntN(3) == 0 {
			r.Do("save")
		}
		l.suffer(func() *testenv.Redis {
			r.Kill()
			r.Start()
			return r
		})
	})
}

func TestSentinelFailover(t *testing.T) {
	f := newFleet(t)
	s := testenv.StartSentinel(t)
	l := newLoss(f, append(harness.OnRedis(s.URL()), "--redis-sentinel-master", s.MasterName()))
	l.run(func() {
		// First with the old master alive, and taking writes that will be lost.
		l.suffer(func() *testenv.Redis {
			s.Failover()
			return s.Master
		})
		l.settle()

		// Then with a crash, after its replica has fallen behind.
		l.await("the Sentinel sees the replica", func() bool { return seesReplica(t, s) })
		s.Replica.Do("config", "set", "masterauth", "wrong")
		s.Replica.Do("client", "kill", "type", "master")
		l.suffer(func() *testenv.Redis {
			s.CrashMaster()
			return s.Master
		})
		host, port, err := net.SplitHostPort(s.Master.Addr())
		must(t, err)
		s.Master.Do("config", "set", "masterauth", "")
		s.Replica.Start()
		s.Replica.Do("replicaof", host, port)
	})
}

func seesReplica(t *testing.T, s *testenv.Sentinel) bool {
	t.Helper()
	replicas, err := s.Watcher.Client().Do(t.Context(), "sentinel", "replicas", s.MasterName()).Slice()
	must(t, err)
	return slices.ContainsFunc(replicas, func(replica any) bool {
		fields, _ := replica.([]any)
		link := slices.Index(fields, "master-link-status")
		return link >= 0 && fields[link+1] == "ok"
	})
}
