package verifier

import (
	"encoding/binary"
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func numbered(n int) (d digest) {
	binary.BigEndian.PutUint32(d[:], uint32(n))
	return d
}

func TestSignaturesFillTheirSizeAndNoMore(t *testing.T) {
	const size, fits = 1 << 19, 1 << 19 * 32 / 1000 // as the default's 30 MiB are to a million
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	before, s, forgotten := heap(), newSignatures(size, 10), 0
	s.clock.Store(math.MaxUint32 - fits/2) // it wraps on the way
	for n := range fits {
		s.add(numbered(n))
	}
	for n := range fits {
		if !s.recall(numbered(n)).known {
			forgotten++
		}
	}
	if forgotten > fits/1000 {
		t.Errorf("%d of %d were forgotten", forgotten, fits)
	}
	for n := range 4 * fits {
		if s.add(numbered(fits + n)); n%1000 == 0 && !s.recall(numbered(fits)).known {
			t.Fatal("a flood of newcomers displaced a token in use")
		}
	}
	if held := heap() - before; held > size*21/20 || held < size*9/10 {
		t.Errorf("a full table of %d bytes holds %d", size, held)
	}
	runtime.KeepAlive(s)
}

// signatureTime is that of one check on one processor, in the tests of the brake.
const signatureTime = 100 * time.Microsecond

func slowly(genuine bool) func() bool {
	return func() bool {
		time.Sleep(signatureTime)
		return genuine
	}
}

func TestTheBrakeRestsOnlyAfterForgeriesAndForKnownTokens(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for name, c := range map[string]struct {
		genuine bool
		known   int // checks of known tokens, for each signature
		want    time.Duration
	}{
		"newcomers among known tokens":     {true, 10, signatureTime},
		"forgeries alone":                  {false, 0, signatureTime},
		"forgeries and a few known tokens": {false, 1, signatureTime + knownCost},
		"forgeries and many known tokens":  {false, 10, (1 + restsPerForgery) * signatureTime},
	} {
		synctest.Test(t, func(t *testing.T) {
			const checks = 1000
			b, start := newBrake(), time.Now()
			for range checks {
				for range c.known {
					b.earn()
				}
				if b.check(slowly(c.genuine)) != c.genuine {
					t.Fatal("the brake changed a verdict")
				}
			}
			if each := time.Since(start) / checks; each > c.want || each < c.want*98/100 {
				t.Errorf("%s: each took %v, want %v", name, each, c.want)
			}
		})
	}
}

// Behind a proxy, forgeries keep coming however long the earlier ones wait.
func TestNobodyWaitsLongInASteadyFlood(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, func(t *testing.T) {
		b := newBrake()
		var waiting sync.WaitGroup
		took := make([]time.Duration, 2000)
		for n := range took {
			for range 10 {
				b.earn()
			}
			waiting.Go(func() {
				start := time.Now()
				b.check(slowly(false))
				took[n] = time.Since(start)
			})
			time.Sleep(2 * signatureTime)
		}
		if waiting.Wait(); slices.Max(took) > maxRest+signatureTime || slices.Max(took) < maxRest/2 {
			t.Errorf("the longest check took %v", slices.Max(took))
		}
	})
}
