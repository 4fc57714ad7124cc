package verifier

import (
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// restsPerForgery is the most that one forgery adds to the rest, in times its own length.
	restsPerForgery = 4
	maxCredit       = 1024
	// A rest below minRest is put off, since timers are no finer.
	minRest, maxRest = time.Millisecond, 100 * time.Millisecond
)

// A brake keeps a flood of forgeries from crowding out the tokens that are known. Only
// checking a signature tells a forgery from a newcomer, so after forgeries both must rest.
//
// Each check of a known token earns one credit, which pays for a rest as long as one
// signature takes. So where few known tokens come, newcomers are hardly held up.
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
	if b.credit.Load() < maxCredit {
		b.credit.Add(1)
	}
}

// check runs signed, once any rest is over.
func (b *brake) check(signed func() bool) bool {
	began := b.now()
	if len(b.turn) > 0 || b.rest(began) > 0 {
		b.turn <- struct{}{}
		time.Sleep(b.rest(b.now()))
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
	spent := min(max(b.credit.Load(), 0), restsPerForgery)
	if spent == 0 {
		return
	}
	b.credit.Add(-spent)
	share := took * time.Duration(1+spent) / time.Duration(runtime.GOMAXPROCS(0))
	b.until.Store(int64(min(max(time.Duration(b.until.Load()), began)+share, began+maxRest)))
}
