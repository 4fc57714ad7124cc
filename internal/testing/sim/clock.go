package sim

import (
	"sync/atomic"
	"time"
	"unsafe"
)

// withMonotonic has a monotonic reading, which no time made in a bubble has.
var withMonotonic = time.Now()

// A clock is one machine's. The true time is the bubble's.
type clock struct{ offset atomic.Int64 }

// now is as a real machine's: a step moves its wall reading, and not its monotonic one.
func (c *clock) now() time.Time {
	truth := time.Now()
	t := withMonotonic.Add(c.wall().Sub(withMonotonic.Round(0)))
	// Package time has no way to set one reading alone. A test pins this layout.
	(*struct {
		wall      uint64
		monotonic int64
	})(unsafe.Pointer(&t)).monotonic = truth.UnixNano()
	return t
}

func (c *clock) wall() time.Time { return time.Now().Add(time.Duration(c.offset.Load())) }

// A latch holds up those who come to it while it is shut. The zero value is open.
type latch struct{ opened atomic.Pointer[chan struct{}] }

func (l *latch) shut() { l.opened.CompareAndSwap(nil, new(make(chan struct{}))) }

func (l *latch) isShut() bool { return l.opened.Load() != nil }

func (l *latch) open() {
	if opened := l.opened.Swap(nil); opened != nil {
		close(*opened)
	}
}

// pass waits until the latch is open, or until dead is closed.
func (l *latch) pass(dead <-chan struct{}) {
	if opened := l.opened.Load(); opened != nil {
		select {
		case <-*opened:
		case <-dead:
		}
	}
}
