package verifier

import (
	"cmp"
	"math"
	"strings"

	"github.com/maypok86/otter/v2"
)

// usualWeight is about that of a token with a few restrictions.
const usualWeight = 2200

// A cache holds what is known of tokens whose signature has been checked. A quarter of it
// keeps the frequent ones parsed, by their exact text, and the rest keeps signatures.
// It remembers no verdict beyond one edition of the set, and a changed token takes the place of the one it was.
type cache struct {
	tokens     *otter.Cache[string, *Token]
	signatures *signatures
}

func newCache(size int64) *cache {
	parsed := size / 4
	return &cache{
		tokens: otter.Must(&otter.Options[string, *Token]{
			MaximumWeight: uint64(max(parsed, 1)),
			Weigher:       func(raw string, t *Token) uint32 { return uint32(weight(raw, t)) }, //nolint:gosec // tokens are bounded
		}),
		signatures: newSignatures(size-parsed, uint32(min(parsed/usualWeight, math.MaxInt32))), //nolint:gosec // not negative
	}
}

// weight is at least the memory that caching a token holds on to.
func weight(raw string, t *Token) int {
	const fixed, perListItem = 1000, 64
	c := &t.claims
	// A probe has its own copy of the names that a cutoff can go by.
	names := 2*len(c.StoreID) + len(c.API)
	probes := names + len(c.Subject)
	if t.parent != nil {
		probes += names + len(cmp.Or(c.ParentSubject, c.StoreID))
	}
	return fixed + 2*len(raw) + probes + perListItem*(len(c.AllowedOrigins)+len(c.AllowedIPs))
}

func (c *cache) get(raw string) *Token {
	t, _ := c.tokens.GetIfPresent(raw)
	return t
}

func (c *cache) put(raw string, t *Token) {
	// raw may be a slice of something far larger.
	c.tokens.Set(strings.Clone(raw), t)
}
