package verifier

import (
	"cmp"
	"strings"

	"github.com/maypok86/otter/v2"
)

// A cache holds tokens whose signature has been checked, by their exact text.
// It remembers no verdict beyond one edition of the set, and a changed token takes the place of the one it was.
type cache struct {
	tokens *otter.Cache[string, *Token]
}

func newCache(size int64) *cache {
	return &cache{otter.Must(&otter.Options[string, *Token]{
		MaximumWeight: uint64(size),                                                        //nolint:gosec // not negative
		Weigher:       func(raw string, t *Token) uint32 { return uint32(weight(raw, t)) }, //nolint:gosec // tokens are bounded
	})}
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
