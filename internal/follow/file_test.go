package follow

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
)

// fixture holds everyKind, with dead(50) and someCounts appended.
const fixture = "testdata/format1.state"

func someCounts() usage.Report {
	return usage.Report{Stream: "stream", Sequence: 3, Counts: []usage.Count{{ID: 50, Day: 20000, Accepted: 7, Refused: 1}}}
}

func TestFormat1(t *testing.T) {
	c := must(readPath(atomicfile.OS{}, fixture))
	want, _ := new(revocation.Set).Merge(append(everyKind(), dead(50))...)
	if c.damage != nil || !slices.Equal(slices.Collect(c.set.All()), slices.Collect(want.All())) {
		t.Errorf("damage %v, entries %v", c.damage, slices.Collect(c.set.All()))
	}
	if c.ID == "" || c.Owner != ownerTag("https://auth.example.com") || c.Cursor != "7" || c.Fresh == 0 || c.Left {
		t.Errorf("the header is %+v", c.header)
	}
	if len(c.trust.Keys()) != 1 || !c.trust.Knows("https://auth.example.com") || !reflect.DeepEqual(c.reports, []usage.Report{someCounts()}) {
		t.Errorf("trust %+v, reports %+v", c.trust, c.reports)
	}
}

func TestDamageAtEveryByte(t *testing.T) {
	whole := must(os.ReadFile(fixture))
	firstEntries := headerSize + bytes.IndexByte(whole[headerSize:], '\n')
	for n := range whole {
		flipped := bytes.Clone(whole)
		flipped[n] ^= 1 << (n % 8)
		for how, text := range map[string][]byte{"cut": whole[:n], "flipped": flipped} {
			c, err := readFile(bytes.NewReader(text))
			if err != nil || c.damage == nil {
				t.Fatalf("%s at %d: no damage found, error %v", how, n, err)
			}
			if spared := n > firstEntries || how == "flipped" && n < headerSize-1; spared && !c.set.HasKey("leaked") {
				t.Fatalf("%s at %d: a good line was lost", how, n)
			}
		}
	}
}

func TestStartFromFile(t *testing.T) {
	edit := func(change func([]byte) []byte) func(*rig) {
		return func(r *rig) {
			check(r.t, os.WriteFile(r.opts.StateFile, change(must(os.ReadFile(r.opts.StateFile))), 0o600))
		}
	}
	visitAnotherServer := func(r *rig) {
		own := r.opts.Owner
		r.opts.Owner = "https://other.example.com"
		r.down.Store(true)
		r.close(r.start())
		r.opts.Owner = own
	}
	for name, c := range map[string]struct {
		meanwhile                   func(*rig)
		serves, remembers, snapshot bool
	}{
		"whole":           {func(*rig) { pass(59 * time.Minute) }, true, true, false},
		"too old":         {func(*rig) { pass(61 * time.Minute) }, false, true, false},
		"from the future": {func(r *rig) { r.skew.Store(int64(-time.Hour)) }, false, true, false},
		"torn append":     {edit(func(b []byte) []byte { return append(b, `1234 {"revo`...) }), true, true, false},
		"cut short":       {edit(func(b []byte) []byte { return b[:len(b)-1] }), false, true, true},
		"bad header":      {edit(func(b []byte) []byte { return append([]byte("x"), b...) }), false, true, true},
		"empty":           {edit(func([]byte) []byte { return nil }), false, false, true},
		"taken back":      {visitAnotherServer, false, true, false},
		"another server":  {func(r *rig) { r.opts.Owner = "https://other.example.com" }, false, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.revoke(dead(1))
				crash(r.start())
				c.meanwhile(r)
				r.down.Store(true)
				r.asked()
				r.close(r.start()) // a run that learns nothing must change nothing
				f := r.start()
				if polls, _ := r.asked(); serving(f) != c.serves || revoked(f, 1) != c.remembers || (polls[0].Cursor == "") != c.snapshot {
					t.Errorf("serving %t, revoked %t, first poll %+v", serving(f), revoked(f, 1), polls[0])
				}
				if aside := must(filepath.Glob(r.opts.StateFile + ".old-*")); (len(aside) == 0) != (c.remembers && name != "taken back") {
					t.Errorf("set aside: %q", aside)
				}
				r.down.Store(false)
				pass(r.opts.MaxBackoff)
				if saved := must(readPath(atomicfile.OS{}, r.opts.StateFile)); !serving(f) || saved.damage != nil || !saved.set.Covers(dead(1)) {
					t.Errorf("once the source is back: serving %t, file %+v", serving(f), saved)
				}
			})
		})
	}
}

func TestASavedStateMustNotLackChanges(t *testing.T) {
	r := newRig(t)
	r.opts.Source = nil
	for cursor, usable := range map[string]bool{"1-2": true, "1-2" + feed.PartialMark: false} {
		check(t, writeFile(atomicfile.OS{}, r.opts.StateFile, &header{Cursor: cursor}, new(revocation.Set), record{Trust: r.trust}))
		if _, err := New(r.opts); (err == nil) != usable {
			t.Errorf("with the cursor %s: %v", cursor, err)
		}
	}
}

func TestStartFails(t *testing.T) {
	r := newRig(t)
	f := r.start()
	if _, err := New(r.opts); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("sharing a file: %v", err)
	}
	r.close(f)
	for why, text := range map[string][]byte{
		"version 3 is newer": frame([]byte(`{"mintmark_state":3}`)),
		"unknown kind":       append(must(os.ReadFile(fixture)), frame([]byte(`{"entries":[{"kind":"tenant"}]}`))...),
	} {
		check(t, os.WriteFile(r.opts.StateFile, text, 0o600))
		if _, err := New(r.opts); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("got %v, want %q", err, why)
		}
		if !bytes.Equal(must(os.ReadFile(r.opts.StateFile)), text) {
			t.Errorf("%s: the file was changed", why)
		}
	}
}

func TestSignOff(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		first := r.start()
		r.close(first)
		r.down.Store(true)
		f := r.start()
		if serving(first) || serving(f) || r.signedOff.Load() != 1 || f.ID() != first.ID() {
			t.Fatalf("after %d sign-offs: serving %t, then %t as %s", r.signedOff.Load(), serving(first), serving(f), f.ID())
		}
		r.down.Store(false)
		check(t, f.WaitFresh(t.Context()))
		r.down.Store(true)
		r.close(f)
		if !serving(r.start()) || r.signedOff.Load() != 1 {
			t.Error("a stop during an outage must leave the file able to serve")
		}
	})
}

func TestUnsavedNewsIsNotAcknowledged(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		f, dir := r.start(), filepath.Dir(r.opts.StateFile)
		check(t, os.RemoveAll(dir))
		r.revoke(dead(1))
		pass(feed.MaxWait)
		if polls, _ := r.asked(); !revoked(f, 1) || !polls[len(polls)-1].Unsaved || f.Saved() != "" {
			t.Errorf("with no disk: revoked %t, polls %+v", revoked(f, 1), polls)
		}
		check(t, os.Mkdir(dir, 0o700))
		pass(feed.MaxWait)
		if polls, _ := r.asked(); polls[0].Unsaved || f.Saved() != "1" || !must(readPath(atomicfile.OS{}, r.opts.StateFile)).set.Covers(dead(1)) {
			t.Errorf("with the disk back: polls %+v", polls)
		}
	})
}

func TestCompaction(t *testing.T) {
	r := newRig(t)
	f := must(New(r.opts))
	defer crash(f)
	// The same long entries again and again, each time with a higher id.
	const rounds, stores, nameSize = 12, 1000, 250
	for id := uint64(1); id <= rounds; id++ {
		for n := range stores {
			r.revoke(revocation.Entry{Kind: revocation.KindCutoff, ID: id, Store: strings.Repeat("s", nameSize) + string(rune(1000+n)), Lapse: farLapse})
		}
		check(t, f.poll(t.Context(), 0))
	}
	c := must(readPath(atomicfile.OS{}, r.opts.StateFile))
	if c.Length > rounds*stores*nameSize*2/3 || c.damage != nil || c.trust == nil ||
		!slices.Equal(slices.Collect(c.set.All()), slices.Collect(f.State().Set.All())) {
		t.Errorf("%d entries in %d bytes, damage %v", c.set.Len(), c.Length, c.damage)
	}
}

func TestUnreportedCountsSurviveRestarts(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		f := r.start()
		r.down.Store(true)
		for range 2 {
			r.close(f, someCounts())
			if f = r.start(); !reflect.DeepEqual(f.Unreported(), []usage.Report{someCounts()}) {
				t.Fatalf("got %+v", f.Unreported())
			}
		}
		r.down.Store(false)
		pass(r.opts.MaxBackoff)
		crash(f)
		if left := r.start().Unreported(); len(left) != 0 {
			t.Errorf("counts that were handed over came back: %+v", left)
		}
	})
}

func FuzzStateFile(f *testing.F) {
	var lines []string
	for line := range strings.Lines(string(must(os.ReadFile(fixture)))) {
		lines = append(lines, line[len("01234567 "):])
	}
	f.Add(strings.Join(lines, ""), true)
	f.Add(string(must(os.ReadFile(fixture))), false)
	f.Fuzz(func(t *testing.T, text string, withChecksums bool) {
		if withChecksums { // or few changes would reach the parser
			var framed []byte
			for line := range strings.Lines(text) {
				framed = append(framed, frame([]byte(strings.TrimSuffix(line, "\n")))...)
			}
			text = string(framed)
		}
		c, err := readFile(strings.NewReader(text))
		if err != nil {
			return
		}
		for e := range c.set.All() {
			check(t, e.Validate())
		}
		if c.damage == nil && (c.Version < 1 || c.Version > fileVersion || c.Length > int64(len(text))) {
			t.Errorf("%d bytes passed as whole under %+v", len(text), c.header)
		}
	})
}
