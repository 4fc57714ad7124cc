//go:build unix

package faults

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestKillOnTheEmbeddedStore(t *testing.T) {
	f := newFleet(t)
	f.restarts = true
	f.start(nil)
	f.run(func() {
		f.replicas[0].Kill()
		f.replicas[0].Start()
	})
}

func TestKillOnRedis(t *testing.T) {
	f := newFleet(t)
	f.restarts = true
	f.start(harness.OnRedis(testenv.StartRedis(t).URL()))
	f.run(func() {
		one := pick(f.rng, f.replicas)
		one.Kill()
		one.Start()
		f.progress()

		// Then everything. The edges return first, with only their state files.
		for _, m := range f.members() {
			m.Kill()
		}
		for _, edge := range f.edges {
			edge.Start()
		}
		all := f.all()
		for _, t := range all[max(len(all)-50, 0):] {
			f.judge(pick(f.rng, f.edges), t)
		}
		for _, replica := range f.replicas {
			replica.Start()
		}
	})
}
