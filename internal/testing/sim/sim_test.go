package sim

import (
	"flag"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"
	"testing"
	"time"
)

var (
	first     = flag.Uint64("first", 1, "the first seed")
	schedules = flag.Uint64("schedules", 150, "how many seeds to play")
	failures  = flag.Int("failures", 1, "stop after this many failures")
	replay    = flag.String("replay", "", "play the schedule in this file, and print its log")
)

func TestMain(m *testing.M) {
	// On one thread, goroutines that wake at the same instant run in the same order
	// each time. It is faster, too.
	runtime.GOMAXPROCS(1)
	debug.SetGCPercent(1000)
	m.Run()
}

func TestSeeds(t *testing.T) {
	start, reported, failed := time.Now(), time.Now(), 0
	for n := uint64(1); n <= *schedules && failed < *failures; n++ {
		s := Generate(*first + n - 1)
		if broken := Run(t, s, slog.DiscardHandler); broken != nil {
			failed++
			s = Shrink(s, func(smaller Schedule) bool {
				f := Run(t, smaller, slog.DiscardHandler)
				if f == nil || f.Promise != broken.Promise {
					return false
				}
				broken = f
				return true
			})
			t.Errorf("schedule %d breaks a promise. To see its log, save this and run make simulate REPLAY=FILE:\n# %s\n%s", n, broken, s)
		}
		if time.Since(reported) > 10*time.Second || n == *schedules {
			reported = time.Now()
			fmt.Fprintf(t.Output(), "%d of %d schedules from seed %d in %s; %d failed\n", n, *schedules, *first, time.Since(start).Round(time.Second), failed)
		}
	}
}

func TestReplay(t *testing.T) {
	if *replay == "" {
		t.Skip("needs -replay")
	}
	if broken := Run(t, load(t, *replay), slog.NewTextHandler(os.Stdout, nil)); broken != nil {
		t.Error(broken)
	}
}

func load(t *testing.T, path string) Schedule {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Parse(string(text))
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return s
}
