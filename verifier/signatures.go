package verifier

import (
	"crypto/sha256"
	"hash/maphash"
	"sync"
	"sync/atomic"
)

const (
	groupSize = 64
	// growth is how many places a group gains at a time. Doubling would waste a third.
	growth = 8
	// groupWeight is at least the memory of a full group.
	groupWeight = 48 + 20*groupSize
)

// A digest stands for the exact text of a JWT. That names its key by the key's own
// thumbprint, so a signature that was genuine once is so whenever that key is trusted.
type digest [16]byte

// digestOf may use scratch, since hashing takes bytes.
func digestOf(jwt string, scratch []byte) digest {
	sum := sha256.Sum256(append(scratch[:0], jwt...))
	return digest(sum[:])
}

// A sighting is when a token's genuine signature was last met.
type sighting struct {
	// known says that it was met at all.
	known bool
	// frequent says that, at this pace, the token deserves a place among the parsed ones.
	frequent bool
}

// signatures remembers the JWTs whose signature was genuine, in 20 bytes each. It
// grows with use. A newcomer to a full group takes the place of the longest unseen.
// The hash is seeded, so that nobody can aim at a group.
type signatures struct {
	seed   maphash.Seed
	groups func() []group
	// clock counts sightings, and may wrap. A token that returns within window of them is frequent.
	clock  atomic.Uint32
	window uint32
}

type group struct {
	mu     sync.Mutex
	places []place
}

type place struct {
	digest digest
	seen   uint32
}

func newSignatures(size int64, window uint32) *signatures {
	return &signatures{
		seed: maphash.MakeSeed(), window: window,
		groups: sync.OnceValue(func() []group { return make([]group, max(size/groupWeight, 1)) }),
	}
}

// lock returns d's group, locked, and d's place in it or nil.
func (s *signatures) lock(d digest) (*group, *place) {
	groups := s.groups()
	g := &groups[maphash.Comparable(s.seed, d)%uint64(len(groups))]
	g.mu.Lock()
	for i := range g.places {
		if g.places[i].digest == d {
			return g, &g.places[i]
		}
	}
	return g, nil
}

// recall looks for d. It changes nothing unless d is there.
func (s *signatures) recall(d digest) sighting {
	g, p := s.lock(d)
	defer g.mu.Unlock()
	if p == nil {
		return sighting{}
	}
	last := p.seen
	p.seen = s.clock.Add(1)
	return sighting{known: true, frequent: p.seen-last <= s.window}
}

// add remembers d, whose signature the caller has checked. The first few count as
// frequent, as they displace nobody.
func (s *signatures) add(d digest) sighting {
	g, p := s.lock(d)
	defer g.mu.Unlock()
	now := s.clock.Add(1)
	if p == nil {
		p = g.vacate(now)
	}
	*p = place{d, now}
	return sighting{frequent: now <= s.window}
}

// vacate returns a place for a newcomer.
func (g *group) vacate(now uint32) *place {
	if n := len(g.places); n < groupSize {
		if n == cap(g.places) {
			g.places = append(make([]place, 0, n+growth), g.places...)
		}
		g.places = g.places[:n+1]
		return &g.places[n]
	}
	oldest := &g.places[0]
	for i := range g.places {
		if now-g.places[i].seen > now-oldest.seen {
			oldest = &g.places[i]
		}
	}
	return oldest
}
