package revocation

import (
	"cmp"
	"iter"
	"slices"
	"sort"
)

// leafSize balances what one insertion copies: a leaf, and a pointer per leaf.
const leafSize = 512

// A tree is an immutable sorted map, two levels deep. A change copies only the
// leaves that it touches, so readers need no lock, and keys and values lie in
// dense arrays with no overhead per entry.
type tree[K cmp.Ordered, V any] struct {
	lasts  []K // the highest key of each leaf
	leaves []*leaf[K, V]
	size   int
}

type leaf[K cmp.Ordered, V any] struct {
	keys []K
	vals []V
}

func (l *leaf[K, V]) add(k K, v V) {
	l.keys, l.vals = append(l.keys, k), append(l.vals, v)
}

func (l *leaf[K, V]) slice(from, to int) leaf[K, V] {
	return leaf[K, V]{l.keys[from:to], l.vals[from:to]}
}

// with returns a copy of l with the pairs of batch put over its own.
func (l *leaf[K, V]) with(batch leaf[K, V]) *leaf[K, V] {
	size := len(l.keys) + len(batch.keys)
	out, rest := &leaf[K, V]{make([]K, 0, size), make([]V, 0, size)}, *l
	for i, k := range batch.keys {
		n, replaces := slices.BinarySearch(rest.keys, k)
		out.keys, out.vals = append(out.keys, rest.keys[:n]...), append(out.vals, rest.vals[:n]...)
		if out.add(k, batch.vals[i]); replaces {
			n++
		}
		rest = rest.slice(n, len(rest.keys))
	}
	out.keys, out.vals = append(out.keys, rest.keys...), append(out.vals, rest.vals...)
	return out
}

func (t *tree[K, V]) get(k K) (v V, ok bool) {
	i, _ := slices.BinarySearch(t.lasts, k)
	if i == len(t.leaves) {
		return v, false
	}
	l := t.leaves[i]
	if j, ok := slices.BinarySearch(l.keys, k); ok {
		return l.vals[j], true
	}
	return v, false
}

func (t *tree[K, V]) all() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for _, l := range t.leaves {
			for i, k := range l.keys {
				if !yield(k, l.vals[i]) {
					return
				}
			}
		}
	}
}

// with returns t with the pairs of batch, which is sorted, put over its own.
func (t *tree[K, V]) with(batch leaf[K, V]) tree[K, V] {
	if len(batch.keys) == 0 {
		return *t
	}
	out := t.blank()
	for i, l := range t.leaves {
		// Keys beyond the last leaf join it, so that rising ids fill leaves up.
		n := len(batch.keys)
		if i < len(t.leaves)-1 {
			n = sort.Search(n, func(j int) bool { return batch.keys[j] > t.lasts[i] })
		}
		if n > 0 {
			l, batch = l.with(batch.slice(0, n)), batch.slice(n, len(batch.keys))
		}
		if len(l.keys) <= leafSize {
			out.share(l)
		} else {
			out.flush(l)
		}
	}
	out.flush(&batch)
	return out
}

// without returns t less the pairs that drop selects. It may ask twice.
func (t *tree[K, V]) without(drop func(K, V) bool) tree[K, V] {
	out := t.blank()
	var run leaf[K, V]
	for _, l := range t.leaves {
		intact := len(run.keys) == 0
		for j := 0; intact && j < len(l.keys); j++ {
			intact = !drop(l.keys[j], l.vals[j])
		}
		if intact {
			out.share(l)
			continue
		}
		for j, k := range l.keys {
			if !drop(k, l.vals[j]) {
				run.add(k, l.vals[j])
			}
		}
		// A small remainder joins the next leaf instead of standing alone.
		if len(run.keys) >= leafSize/4 {
			out.flush(&run)
		}
	}
	out.flush(&run)
	return out
}

func (t *tree[K, V]) blank() tree[K, V] {
	n := len(t.leaves) + 1
	return tree[K, V]{lasts: make([]K, 0, n), leaves: make([]*leaf[K, V], 0, n)}
}

func (t *tree[K, V]) share(l *leaf[K, V]) {
	t.lasts, t.leaves = append(t.lasts, l.keys[len(l.keys)-1]), append(t.leaves, l)
	t.size += len(l.keys)
}

// flush appends copies of run's pairs as leaves of even size, and empties run.
func (t *tree[K, V]) flush(run *leaf[K, V]) {
	n := len(run.keys)
	parts := (n + leafSize - 1) / leafSize
	for p := range parts {
		from, to := p*n/parts, (p+1)*n/parts
		t.share(&leaf[K, V]{slices.Clone(run.keys[from:to]), slices.Clone(run.vals[from:to])})
	}
	run.keys, run.vals = run.keys[:0], run.vals[:0]
}
