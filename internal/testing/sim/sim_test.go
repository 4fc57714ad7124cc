package sim

import (
	"bytes"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

var (
	first     = flag.Uint64("first", 1, "the first seed")
	schedules = flag.Uint64("schedules", 150, "how many seeds to play")
	failures  = flag.Int("failures", 1, "stop after this many failures")
	shrink    = flag.Bool("shrink", true, "cut a failing schedule down")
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
	if *replay != "" {
		play(t, load(t, *replay))
		return
	}
	start, reported, failed := time.Now(), time.Now(), 0
	for n := uint64(1); n <= *schedules && failed < *failures; n++ {
		s := Generate(*first + n - 1)
		if broken := Run(t, s, slog.DiscardHandler); broken != nil {
			failed++
			s = Shrink(s, func(smaller Schedule) bool {
				if !*shrink {
					return false
				}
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

// The files hold what has gone wrong before.
func TestKnownFaults(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal("there are no schedules:", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			if broken := Run(t, load(t, path), slog.DiscardHandler); broken != nil {
				t.Error(broken)
			}
		})
	}
}

// play prints a schedule's log. The runtime breaks a tie between timers at random, so
// it gets several tries to fail.
func play(t *testing.T, s Schedule) {
	t.Helper()
	for try := 1; ; try++ {
		var log bytes.Buffer
		if broken := Run(t, s, slog.NewTextHandler(&log, nil)); broken != nil {
			t.Fatalf("%s\n%s", &log, broken)
		} else if try == 50 {
			t.Logf("%s\nevery promise held", &log)
			return
		}
	}
}

func TestScheduleSurvivesPrinting(t *testing.T) {
	for seed := range uint64(50) {
		text := Generate(seed).String()
		if s, err := Parse("# a comment\n" + text); err != nil || s.String() != text {
			t.Fatalf("got %v and\n%s\nfrom\n%s", err, s, text)
		}
	}
	for _, step := range []string{"+1s flush", "+1s flsuh store", "+1s flush r0", "+1s crash r7", "+1s mint r0", "soon flush store"} {
		if _, err := Parse("seed 1, 2 replicas, 1 edges, max_staleness 0s\n" + step); err == nil {
			t.Errorf("%q was accepted", step)
		}
	}
}

func TestEveryScheduleHasThreeFaultsAtOnce(t *testing.T) {
	for seed := range uint64(1000) {
		most, together := 0, 0
		for _, step := range Generate(seed).Steps {
			if v, _ := verbNamed(step.Verb); v.fault {
				together++
			} else if v.weight+v.shop+v.edit == 0 {
				together = 0 // one of them has ended
			}
			most = max(most, together)
		}
		if most < 3 {
			t.Fatalf("at most %d faults overlap in\n%s", most, Generate(seed))
		}
	}
}

func TestShrinkKeepsOnlyWhatMatters(t *testing.T) {
	s := Generate(1)
	first, last := Step{Verb: "first"}, Step{Verb: "last"}
	s.Steps = slices.Concat(s.Steps[:2], []Step{first}, s.Steps[2:], []Step{last})
	has := func(s Schedule, want Step) bool {
		return slices.ContainsFunc(s.Steps, func(step Step) bool { return step.Verb == want.Verb })
	}
	if s = Shrink(s, func(s Schedule) bool { return has(s, first) && has(s, last) }); len(s.Steps) != 2 || !has(s, first) || !has(s, last) {
		t.Errorf("got\n%s", s)
	}
}

func TestStepMovesOnlyTheWallClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c clock
		before := c.now()
		time.Sleep(time.Second)
		c.offset.Store(int64(-time.Hour))
		if after := c.now(); after.Sub(before) != time.Second || after.Unix()-before.Unix() != 1-3600 {
			t.Errorf("from %s to %s", before, after)
		}
	})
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
