package meter

import (
	"cmp"
	"encoding/binary"
	"hash/maphash"
	"slices"
	"strings"
	"sync"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// The table of refused origins has 5,120 places, and takes under 2 MiB.
const originLists, idSize = 256, 8

// origins holds the unreported refusals by origin, of all tokens. In its lists, each origin
// comes after its token's id. The hash is seeded, so that nobody can aim at a list.
type origins struct {
	seed  maphash.Seed
	lists [originLists]struct {
		mu   sync.Mutex
		list []usage.Origin
	}
}

// add keeps no part of origin's memory.
func (t *origins) add(id uint64, origin string) {
	key := string(append(binary.BigEndian.AppendUint64(make([]byte, 0, idSize+usage.MaxOriginSize), id), usage.OriginLabel(origin)...))
	l := &t.lists[maphash.String(t.seed, key)%originLists]
	l.mu.Lock()
	defer l.mu.Unlock()
	l.list = usage.AddOrigin(l.list, key, 1, usage.Sum)
}

// cut takes out the origins of the wanted tokens, and returns the most frequent of each.
func (t *origins) cut(wanted func(id uint64) bool) map[uint64][]usage.Origin {
	byID := map[uint64][]usage.Origin{}
	for i := range t.lists {
		l := &t.lists[i]
		l.mu.Lock()
		l.list = slices.DeleteFunc(l.list, func(o usage.Origin) bool {
			id := binary.BigEndian.Uint64([]byte(o.Origin[:idSize]))
			if !wanted(id) {
				return false
			}
			byID[id] = append(byID[id], usage.Origin{Origin: o.Origin[idSize:], Count: o.Count})
			return true
		})
		l.mu.Unlock()
	}
	for id, list := range byID {
		slices.SortFunc(list, func(a, b usage.Origin) int {
			return cmp.Or(cmp.Compare(b.Count, a.Count), strings.Compare(a.Origin, b.Origin))
		})
		byID[id] = slices.Clone(list[:min(len(list), usage.MaxOrigins)])
	}
	return byID
}
