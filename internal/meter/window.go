package meter

import (
	"cmp"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

const (
	minuteMS = 60_000
	// stepMS is how far time must run backwards to count as a step of the
	// clock, rather than as callers that overtook each other.
	stepMS = 5_000
)

// A window is a token's acceptances over the sliding minute, by second. A
// second leaves it a minute after its last acceptance, so no minute ever holds
// more than the limit. Times are Unix milliseconds.
type window struct {
	total int64
	// open takes the acceptances of the present second, so that most checks write
	// nothing outside their meter. Whatever changes buckets closes it first.
	open    bucket
	buckets []bucket // oldest first
}

type bucket struct {
	last int64
	// n is the fleet's count as far as we know, and unsent our part of it that
	// no report has carried.
	n, unsent int32
}

func (b bucket) second() int64 { return b.last / 1000 }

// close moves the open bucket's count to the others.
func (w *window) close() {
	if w.open.n == 0 {
		return
	}
	if n := len(w.buckets); n == 0 || w.buckets[n-1].second() < w.open.second() {
		w.buckets = append(w.buckets, bucket{})
	}
	b := &w.buckets[len(w.buckets)-1]
	*b, w.open = bucket{max(b.last, w.open.last), b.n + w.open.n, b.unsent + w.open.n}, bucket{}
}

// advance moves the window's end to now.
func (w *window) advance(now int64) {
	if w.close(); len(w.buckets) == 0 {
		return
	}
	if ahead := w.buckets[len(w.buckets)-1].last - now; ahead > stepMS {
		for i := range w.buckets {
			w.buckets[i].last -= (ahead + 999) / 1000 * 1000
		}
	}
	gone := 0
	for ; gone < len(w.buckets) && w.buckets[gone].last+minuteMS <= now; gone++ {
		w.total -= int64(w.buckets[gone].n)
	}
	if gone > 0 {
		w.buckets = slices.Delete(w.buckets, 0, gone)
	}
}

// take admits one request, if limit leaves room for it.
func (w *window) take(now, limit int64) bool {
	if w.total >= limit || w.open.second() != now/1000 || len(w.buckets) > 0 && w.buckets[0].last+minuteMS <= now {
		w.advance(now)
	}
	if w.total >= limit {
		return false
	}
	w.open.last = max(w.open.last, now)
	w.open.n++
	w.total++
	return true
}

// room is what limit leaves of a window that take or advance has moved to now.
func (w *window) room(now, limit int64) Room {
	r := Room{Limit: limit, Remaining: max(limit-w.total, 0)}
	excess := max(w.total-limit, 0)
	for i := range w.buckets {
		if excess -= int64(w.buckets[i].n); excess < 0 {
			r.Reset = until(w.buckets[i].last+minuteMS, now)
			return r
		}
	}
	if w.open.n > 0 {
		r.Reset = until(w.open.last+minuteMS, now)
	}
	return r
}

// send returns the hits that no report has carried, and marks them as carried.
func (w *window) send() (hits []usage.Hit) {
	w.close()
	for i := range w.buckets {
		if b := &w.buckets[i]; b.unsent > 0 {
			hits = append(hits, usage.Hit{Second: b.second(), N: int64(b.unsent)})
			b.unsent = 0
		}
	}
	return hits
}

// learn takes in the fleet's hits, which include all that we have sent.
func (w *window) learn(now int64, fleet []usage.Hit) {
	w.close()
	for _, h := range fleet {
		if h.Second > now/1000 || h.Second < (now-minuteMS)/1000 || h.N <= 0 {
			continue
		}
		i, found := slices.BinarySearchFunc(w.buckets, h.Second, func(b bucket, s int64) int { return cmp.Compare(b.second(), s) })
		if !found {
			w.buckets = slices.Insert(w.buckets, i, bucket{})
		}
		b := &w.buckets[i]
		if n := int32(min(h.N, usage.MaxLimit)) + b.unsent; n > b.n {
			w.total += int64(n - b.n)
			b.n, b.last = n, max(b.last, min(h.Second*1000+999, now))
		}
	}
}
