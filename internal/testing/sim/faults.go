package sim

import (
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/testing/memstore"
)

// Each fault takes a node, or nil for the store, and the step's arguments. One that
// does not apply just now, such as starting what runs, does nothing.

func duration(text string) time.Duration {
	d, _ := time.ParseDuration(text)
	return d
}

// recent picks from a list by a step's argument, counting back from the end.
func recent[T any](list []T, arg string) (item T, ok bool) {
	back, _ := strconv.Atoi(arg)
	if len(list) == 0 {
		return item, false
	}
	return list[max(len(list)-1-back, 0)], true
}

func (w *world) start(n *node, _ []string) {
	var stopping bool
	w.locked(func() { stopping = n.process != nil && n.process.stopping })
	if stopping {
		w.crash(n, nil) // as a supervisor does with one that is slow to stop
	}
	w.locked(func() {
		if n.process == nil {
			n.launch()
		}
	})
}

// crash is a power cut: it takes what was not synced, too.
func (w *world) crash(n *node, _ []string) {
	w.locked(func() {
		if p := n.process; p != nil {
			p.kill()
			n.process = nil
			n.disk.cutPower()
			n.forget()
		}
	})
}

func (w *world) stop(n *node, _ []string) {
	w.locked(func() {
		if p := n.process; p != nil {
			p.stopping = true
			p.stop()
		}
	})
}

// loseDataDir spares the embedded store, whose loss only a backup mends.
func (w *world) loseDataDir(n *node, _ []string) {
	w.crash(n, nil)
	if !n.replica || !w.embedded() {
		w.locked(func() {
			n.name, n.disk, n.history = n.name+"'", newDisk(), history{troubles: troubles{newcomer: true, clockSet: n.clockSet, partial: n.old}}
		})
	}
}

func (*world) freeze(n *node, _ []string) { n.frozen.shut() }
func (*world) thaw(n *node, _ []string)   { n.frozen.open() }

// suspendAll freezes every node for longer than could be played second by second.
func (w *world) suspendAll(_ *node, args []string) {
	for _, n := range w.nodes {
		if !n.frozen.isShut() {
			n.frozen.shut()
			defer n.frozen.open()
		}
	}
	time.Sleep(duration(args[0]))
	w.locked(func() { w.notePause(duration(args[0])) })
	w.pass(0)
}

// partition cuts an edge off from the replicas, a replica from the store, or the
// store from all. The embedded store then stands for a file that fails.
func (w *world) partition(n *node, _ []string) { w.setLink(n, true, false) }

// garble has requests and replies lost, late and repeated.
func (w *world) garble(n *node, _ []string)    { w.setLink(n, false, true) }
func (w *world) reconnect(n *node, _ []string) { w.setLink(n, false, false) }

func (w *world) setLink(n *node, cut, garbled bool) {
	if n == nil {
		w.storeCut.Store(cut)
		return
	}
	w.locked(func() { n.cut, n.garbled = cut, garbled })
}

func (*world) fillDisk(n *node, _ []string) { n.disk.full.Store(true) }
func (*world) hangDisk(n *node, _ []string) { n.disk.hung.shut() }

func (*world) mendDisk(n *node, _ []string) {
	n.disk.full.Store(false)
	n.disk.hung.open()
}

func (w *world) setClock(n *node, args []string) {
	c := w.storeClock
	if n != nil {
		c = &n.clock
	}
	if offset := duration(args[0]); time.Duration(c.offset.Swap(int64(offset))) != offset {
		w.locked(func() { w.noteClock(c, offset) })
	}
}

func (w *world) mendClock(n *node, _ []string) { w.setClock(n, []string{"0"}) }

func (w *world) flush(*node, []string) { w.lose(w.store.Flush) }

// rollBack is a restart from an old dump, or a failover.
func (w *world) rollBack(_ *node, args []string) {
	dump, _ := recent(w.dumps, args[0])
	w.lose(func() { w.store.Restore(dump) })
}

// rewind sets the store back without a restart.
func (w *world) rewind(_ *node, args []string) {
	dump, _ := recent(w.dumps, args[0])
	w.lose(func() { w.store.Rewind(dump) })
	w.locked(func() { w.rewoundAt = time.Now() })
}

func (w *world) evict(_ *node, args []string) {
	w.lose(func() { w.store.Evict(memstore.Part(args[0])) })
}

func (w *world) lose(damage func()) {
	damage()
	w.locked(w.noteLoss)
}

func (w *world) fillStore(*node, []string) { w.store.SetFull(true) }
func (w *world) makeRoom(*node, []string)  { w.store.SetFull(false) }
