package verifier

import (
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// knownCost is a generous guess at the work of a request with a known token.
	knownCost = 75 * time.Microsecond
	// restsPerForgery is the most that one forgery adds to the rest, in times its own length.
	restsPerForgery = 4
	// A rest below minRest is put off, since timers are no finer. Nobody waits beyond maxRest,
	// so a flood that does not slow down cannot pile up here.
	minRest, maxRest = time.Millisecond, 100 * time.Millisecond
)

// A brake keeps a flood of forgeries from crowding out the tokens that are known. Only
// checking a signature tells a forgery from a newcomer, so after forgeries both must rest.
//
// A rest is paid for with credit, which is time that known tokens have used. So where
// few of those come, newcomers are hardly held up.
type brake struct {
	credit atomic.Int64
	// until is when the rest ends, counted from start.
	until atomic.Int64
	start time.Time
	// turn lets those who rest go on in the order in which they came.
	turn chan struct{}
}

func newBrake() *brake { return &brake{start: time.Now(), turn: make(chan struct{}, 1)} }

// earn notes a check of a known token. Without forgeries it only reads.
func (b *brake) earn() {
	if b.credit.Load() < int64(maxRest) {
		b.credit.Add(int64(knownCost))
	}
}

// check runs signed, once any rest is over.
func (b *brake) check(signed func() bool) bool {
	began := b.now()
	if len(b.turn) > 0 || b.rest(began) > 0 {
		b.turn <- struct{}{}
		now := b.now()
		time.Sleep(min(b.rest(now), began+maxRest-now))
		<-b.turn
		began = b.now()
	}
	if signed() {
		return true
	}
	b.charge(began, b.now()-began)
	return false
}

func (b *brake) now() time.Duration { return time.Since(b.start) }

func (b *brake) rest(now time.Duration) time.Duration {
	if left := time.Duration(b.until.Load()) - now; left >= minRest {
		return left
	}
	return 0
}

// charge lengthens the rest for a forgery. Callers that race may lose a part, which is harmless.
func (b *brake) charge(began, took time.Duration) {
	spent := min(time.Duration(b.credit.Load()), restsPerForgery*took)
	if spent <= 0 {
		return
	}
	b.credit.Add(-int64(spent))
	share := (took + spent) / time.Duration(runtime.GOMAXPROCS(0))
	b.until.Store(int64(min(max(time.Duration(b.until.Load()), began)+share, began+maxRest)))
}
