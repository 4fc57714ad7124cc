// Package sim runs the real issuer, replica, follower and verifier, several of
// each in one process and on fake time, through a [Schedule] of admin work and
// overlapping faults. A model beside them checks the promises of docs/security.md.
//
// Only the store, the network, the disks and the clocks are made up. To add an
// operation, give it a line in verbs.go and a function in admin.go, shoppers.go or
// edits.go. What the model lets a fault cost is in limits.go, and must be on that page too.
package sim

import (
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/memstore"
)

const (
	// checkEvery is the longest that the model goes without looking.
	checkEvery = 500 * time.Millisecond
	// recovery is how long a fleet has to get over its faults: the five seconds that
	// are promised, and one more for a request that was lost just before.
	recovery = 6 * time.Second
)

// A world is a schedule's fleet while it runs.
type world struct {
	Schedule
	log             *slog.Logger
	nodes, replicas []*node
	running         sync.WaitGroup
	// asking is set while the model asks verifiers.
	asking atomic.Bool

	store      *memstore.Store
	storeClock *clock
	storeCut   atomic.Bool
	// dumps holds the store as it was before each step.
	dumps []memstore.Snapshot

	// mu guards the model and the nodes. Nothing that can wait is done under it.
	mu sync.Mutex
	model
}

// Run plays a schedule, and returns the first promise that broke, or nil. The
// product and the steps are logged to log. t must not be parallel.
func Run(t *testing.T, s Schedule, log slog.Handler) (broken *Failure) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		cryptotest.SetGlobalRandom(t, s.Seed)
		time.Sleep(time.Until(time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)))
		w := newWorld(s, slog.New(log))
		defer w.close()
		w.play()
		w.locked(func() { broken = w.failure })
	})
	return broken
}

func newWorld(s Schedule, log *slog.Logger) *world {
	w := &world{Schedule: s, log: log, storeClock: new(clock)}
	w.writes = map[setting][]*write{}
	for i, place := range s.places(onVerifier) {
		n := &node{w: w, place: place, name: place, replica: place[0] == 'r', disk: newDisk(), dice: rand.New(rand.NewPCG(s.Seed, uint64(i)+1))}
		if w.nodes = append(w.nodes, n); n.replica {
			w.replicas = append(w.replicas, n)
		}
	}
	if w.embedded() {
		w.storeClock = &w.replicas[0].clock
	}
	w.store = memstore.New(w.storeClock.wall)
	return w
}

func (w *world) embedded() bool { return w.Replicas == 0 }

func (w *world) locked(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
}

func (w *world) play() {
	w.startAll()
	w.pass(2 * time.Second)
	for _, step := range w.Steps {
		w.pass(step.After)
		w.dumps = append(w.dumps, w.store.Snapshot())
		w.take(step)
	}
	w.endFaults()
	w.checkRecovered()
	// Whatever would lapse too soon has its chance: the first pause makes it due, and
	// the second brings on the chores that drop it.
	for _, pause := range []string{"3h", "2m"} {
		w.suspendAll(nil, []string{pause})
		w.pass(2 * time.Second)
	}
	w.locked(w.checkAgreement)
	w.checkChangesLapsed()
}

func (w *world) take(step Step) {
	var at *node
	for _, n := range w.nodes {
		if n.place == step.At {
			at = n
		}
	}
	w.log.Info("STEP "+step.Verb, "at", step.At, "args", step.Args)
	v, _ := verbNamed(step.Verb)
	v.do(w, at, step.Args)
	w.pass(0)
}

// pass lets time go by under the model's eye.
func (w *world) pass(d time.Duration) {
	for first := true; first || d > 0; first, d = false, d-checkEvery {
		time.Sleep(min(d, checkEvery))
		w.pollAsOldReplica(false)
		synctest.Wait()
		w.locked(w.check)
	}
}

// startAll starts the nodes that are down, and waits until each serves and has polled.
// An edge waits out its patience too, before it gives up on a poll.
func (w *world) startAll() {
	for _, n := range w.nodes {
		w.start(n, nil)
	}
	start := time.Now()
	absent := func(n *node) bool {
		return n.up() == nil || n.polledAt.Before(start) || !n.replica && time.Since(n.mishapAt) < patience
	}
	for waiting := true; waiting && time.Since(start) < 30*time.Second; {
		w.pass(checkEvery)
		w.locked(func() { waiting = slices.ContainsFunc(w.nodes, absent) })
	}
}

func (w *world) endFaults() {
	w.log.Info("STEP all faults end")
	w.reconnect(nil, nil)
	w.mendClock(nil, nil)
	w.makeRoom(nil, nil)
	w.removeOldReplica(nil, nil)
	for _, n := range w.nodes {
		w.thaw(n, nil)
		w.reconnect(n, nil)
		w.mendDisk(n, nil)
		w.mendClock(n, nil)
		w.upgrade(n, nil)
	}
	w.startAll()
	w.pass(recovery)
}

func (w *world) close() {
	for _, n := range w.nodes {
		w.crash(n, nil)
	}
	w.running.Wait()
}
