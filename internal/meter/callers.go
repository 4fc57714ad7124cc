package meter

import (
	"hash/maphash"
	"net/netip"
	"sync"
	"time"
)

// The table of callers has 65,536 places, and takes under 10 MiB.
const groups, groupSize = 1 << 12, 16

// A Caller is one of those who share a token: a subject, or else an address.
type Caller struct {
	Limit   int64 // per minute; zero is none
	Subject string
	IP      netip.Addr
}

// network is the same for all the addresses of one caller. In 64:ff9b::/96, where
// NAT64 puts all of IPv4, each address is a caller.
func (c *Caller) network() (n [16]byte) {
	if c.Subject != "" {
		return n
	}
	if n = c.IP.As16(); c.IP.Unmap().Is6() && [12]byte(n[:]) != [12]byte{0, 0x64, 0xff, 0x9b} {
		clear(n[8:])
		n[15] = 1 // tells ::/64 from no address
	}
	return n
}

// callers is a table of fixed size, for the callers of all tokens. A newcomer
// always gets a place, and takes it from the lightest of its group. The hash is
// seeded, so that nobody can aim at a group.
type callers struct {
	seed   maphash.Seed
	start  time.Time
	groups *[groups]group
}

type group struct {
	mu sync.Mutex
	// hand is where the search for a place begins, so that equals leave in turn.
	hand    int
	hashes  [groupSize]uint64
	tallies [groupSize]tally
}

// A visit is a caller's hold on its group, which is locked until leave.
type visit struct {
	group *group
	tally *tally // nil if the caller has no place
	hash  uint64
	limit int64
	now   int64
}

// visit finds a caller of the token with that id.
func (l *Ledger) visit(id uint64, c *Caller, now time.Time) visit {
	t := &l.callers
	l.makeCallers.Do(func() { *t = callers{maphash.MakeSeed(), now, new([groups]group)} })
	type key struct {
		id      uint64
		network [16]byte
		subject string
	}
	hash := maphash.Comparable(t.seed, key{id, c.network(), c.Subject})
	// Sub reads the monotonic clock if there is one, which never steps.
	v := visit{group: &t.groups[hash%groups], hash: hash, limit: c.Limit, now: t.start.Add(now.Sub(t.start)).UnixMilli()}
	v.group.mu.Lock()
	for i := range v.group.hashes {
		if v.group.hashes[i] == hash {
			v.tally = &v.group.tallies[i]
			v.tally.advance(v.now)
			break
		}
	}
	return v
}

func (v *visit) leave() { v.group.mu.Unlock() }

func (v *visit) room() Room {
	if v.tally == nil {
		return Room{Limit: v.limit, Remaining: v.limit, OfCaller: true}
	}
	return v.tally.room(v.now, v.limit)
}

// accept counts a request. Only that earns a caller a place.
func (v *visit) accept() {
	if v.tally == nil {
		i := v.group.lightest(v.now)
		v.group.hashes[i], v.group.tallies[i], v.group.hand = v.hash, tally{}, i+1
		v.tally = &v.group.tallies[i]
	}
	v.tally.accept(v.now, v.limit)
}

func (g *group) lightest(now int64) (place int) {
	var least int64
	for n := range groupSize {
		i := (g.hand + n) % groupSize
		if weight := g.tallies[i].weight(now); weight == 0 {
			return i
		} else if n == 0 || weight < least {
			place, least = i, weight
		}
	}
	return place
}
