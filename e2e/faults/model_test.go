//go:build unix

package faults

import (
	"math"
	"slices"
	"testing"

	"github.com/anishathalye/porcupine"
)

// The model. Mints, rotations, revocations and cutoffs are linearizable in the
// store, whichever replica takes them. Checks are not linearizable with them,
// since a verifier hears of a revocation after the store does. So a revocation
// has a second step, its arrival at the verifier, which comes before the answer
// unless the receipt names that verifier as pending. A verifier refuses exactly
// what has arrived. A history is one store's, and is judged for each verifier.

type verb int

const (
	mint verb = iota
	rotate
	revoke
	cutOff
	check
	arrive
)

// maxWrites bounds a history, so that a set of its tokens fits a word.
const maxWrites = 64

type tokenSet uint64

// A call is a request and its answer.
type call struct {
	verb       verb
	start, end int64
	// write numbers the calls that are not checks. A token is known by the bit of
	// the write that made it.
	write  int
	target tokenSet
	grace  bool
	ok     bool // a rotation was made, or a check passed
	// at is the verifier of a check, and pending those that a receipt names.
	at      string
	pending []string
}

func (c call) ends() bool {
	return c.verb == revoke || c.verb == cutOff || c.verb == rotate && c.ok && !c.grace
}

type state struct {
	// spent tokens cannot be rotated, and refused ones fail at the verifier.
	minted, spent, refused tokenSet
	written                tokenSet
	// underway holds what each write ends, until it arrives.
	underway [maxWrites]tokenSet
}

func (s state) step(c call) (legal bool, next state) {
	self := tokenSet(1) << c.write
	switch c.verb {
	case check:
		return c.ok == (s.refused&c.target == 0), s
	case arrive:
		s.refused, s.underway[c.write] = s.refused|s.underway[c.write], 0
		return s.written&self != 0, s
	case mint:
		s.minted |= self
	case rotate:
		if alive := s.spent&c.target == 0; !alive || !c.ok {
			return alive == c.ok, s
		}
		s.minted |= self
	case cutOff:
		c.target = s.minted
	case revoke:
	}
	if s.spent, s.written = s.spent|c.target, s.written|self; c.ends() {
		s.underway[c.write] = c.target
	}
	return true, s
}

// legalAt reports whether the model allows a history, as one verifier saw it.
func legalAt(verifier string, history []call) bool {
	var operations []porcupine.Operation
	add := func(c call) {
		operations = append(operations, porcupine.Operation{Input: c, Call: c.start, Return: c.end})
	}
	for _, c := range history {
		if c.verb != check || c.at == verifier {
			add(c)
		}
		if c.ends() {
			if c.verb = arrive; slices.Contains(c.pending, verifier) {
				c.end = math.MaxInt64
			}
			add(c)
		}
	}
	return porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return state{} },
		Step: func(s, c, _ any) (bool, any) { return s.(state).step(c.(call)) },
	}, operations)
}

func TestModelTellsGoodHistoriesFromBad(t *testing.T) {
	const first, second = 1 << 0, 1 << 1
	checked := func(start int64, target tokenSet, ok bool) call {
		return call{verb: check, at: "edge", start: start, end: start + 1, target: target, ok: ok}
	}
	revoked := call{verb: revoke, write: 1, target: first, start: 10, end: 20}
	unconfirmed := revoked
	unconfirmed.pending = []string{"edge"}
	rotated := call{verb: rotate, write: 1, target: first, grace: true, ok: true, start: 10, end: 20}
	rotatedAgain := rotated
	rotatedAgain.write = 2
	cut := call{verb: cutOff, write: 2, start: 12, end: 18}

	for name, c := range map[string]struct {
		legal bool
		after []call
	}{
		"accepted while being revoked":    {true, []call{revoked, checked(12, first, true), checked(14, first, false)}},
		"accepted by a pending verifier":  {true, []call{unconfirmed, checked(30, first, true)}},
		"accepted in a grace period":      {true, []call{rotated, checked(30, first, true)}},
		"a cutoff ends a successor":       {true, []call{rotated, cut, checked(30, second, false)}},
		"accepted after the receipt":      {false, []call{revoked, checked(30, first, true)}},
		"accepted after being refused":    {false, []call{unconfirmed, checked(12, first, false), checked(14, first, true)}},
		"refused before being revoked":    {false, []call{revoked, checked(5, first, false)}},
		"rotated twice":                   {false, []call{rotated, rotatedAgain}},
		"a rotation refused for no cause": {false, []call{{verb: rotate, write: 1, target: first, start: 10, end: 20}}},
		"a rotation outruns a cutoff":     {false, []call{rotated, cut, checked(30, second, true)}},
		"a cutoff ends a later token":     {false, []call{cut, {verb: mint, write: 1, start: 20, end: 21}, checked(30, second, false)}},
	} {
		if legal := legalAt("edge", append([]call{{verb: mint, end: 1}}, c.after...)); legal != c.legal {
			t.Errorf("%s: legal is %t, want %t", name, legal, c.legal)
		}
	}
}
