package follow

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Options configure a [Follower].
type Options struct {
	// Source is nil for a follower that only reads its StateFile.
	Source feed.Source
	Name   string
	// ID is the follower's identity if it has no state file. Empty means random.
	ID string
	// StateFile is optional, and belongs to the source that Owner names.
	StateFile, Owner string
	Disk             atomicfile.Disk // nil is the machine's
	MaxStaleness     time.Duration   // zero is no limit
	// MaxBackoff is the longest pause between failed polls.
	MaxBackoff time.Duration
	// PruneEvery is how often lapsed entries are dropped. Zero is a minute.
	PruneEvery time.Duration
	// GraceEnded, if set, is told of grace periods that have ended. It must not block.
	GraceEnded func([]revocation.Entry)
	Now        func() time.Time
	Log        *slog.Logger
}

// A Follower keeps a [State] up to date. Reading it never blocks.
type Follower struct {
	opts    Options
	run     string
	state   atomic.Pointer[State]
	reports []usage.Report

	// graceSeen is the end of the latest grace period that a check has acted on
	// and the set has yet to record.
	graceSeen  atomic.Int64
	graceEnded chan struct{}

	// turn orders changes of state, and guards the rest. Its holder may be waiting
	// for a disk that has hung, so nothing that answers a request takes it.
	turn chan struct{}
	file *stateFile

	stop    context.CancelFunc
	running sync.WaitGroup
}

// New loads the state file, if there is one. The state is not fresh
// before [Follower.Start].
func New(o Options) (*Follower, error) {
	f := &Follower{opts: o, run: rand.Text(), graceEnded: make(chan struct{}, 1), turn: make(chan struct{}, 1), stop: func() {}}
	disk := cmp.Or[atomicfile.Disk](o.Disk, atomicfile.OS{})
	c := &contents{set: new(revocation.Set)}
	var fresh time.Time
	var err error
	switch {
	case o.Source == nil:
		if c, err = readPath(disk, o.StateFile); err != nil {
			return nil, err
		}
		if c.damage != nil {
			return nil, fmt.Errorf("state file %s is damaged: %w", o.StateFile, c.damage)
		}
		if strings.HasSuffix(c.Cursor, feed.PartialMark) {
			return nil, fmt.Errorf("state file %s lacks the issuer's changes and suspensions, since an older Mintmark saved it; save it again with this one", o.StateFile)
		}
		fresh = c.fresh()
	case o.StateFile != "":
		if f.file, c, err = openFile(disk, o.StateFile, o.Owner, o.Log); err != nil {
			return nil, err
		}
		f.opts.ID, f.reports = f.file.ID, c.reports
	case o.ID == "":
		f.opts.ID = rand.Text()
	}
	if c.trust == nil {
		c.trust = &feed.Trust{}
	}
	f.state.Store(&State{Set: c.set, Edition: 1, Trust: c.trust, Cursor: c.Cursor, Fresh: fresh, unsaved: f.file != nil && f.file.rewrite, replaced: make(chan struct{})})
	return f, nil
}

// ID is the follower's identity.
func (f *Follower) ID() string { return f.opts.ID }

// State returns the current state.
func (f *Follower) State() *State { return f.state.Load() }

// Saved is the cursor that the follower would acknowledge now.
func (f *Follower) Saved() string {
	if s := f.State(); !s.unsaved {
		return s.Cursor
	}
	return ""
}

// Unreported returns the usage reports that the previous run left behind.
func (f *Follower) Unreported() []usage.Report { return f.reports }

// Err is why the latest poll failed, or nil.
func (f *Follower) Err() error { return f.State().Err }

// Stale reports whether s is too old to check tokens with.
func (f *Follower) Stale(s *State, now time.Time) bool {
	limit := f.opts.MaxStaleness
	// The monotonic clock survives a step back, and the wall clock a suspension.
	return s.Fresh.IsZero() ||
		limit > 0 && (now.Sub(s.Fresh) > limit || now.Unix()-s.Fresh.Unix() > int64(limit/time.Second)+1)
}

// Revoked reports whether s ends a token by now. Once it has said so, it goes
// on saying so, whatever the clock does.
func (f *Follower) Revoked(s *State, p *revocation.Probe, now time.Time) bool {
	from, ends := s.Set.End(p)
	if !ends || from == 0 {
		return ends
	}
	for {
		seen := f.graceSeen.Load()
		if from <= seen {
			return true
		}
		if from > now.UnixMilli() {
			// The period may have been ended since s was loaded.
			from, _ = f.State().Set.End(p)
			return from == 0
		}
		if f.graceSeen.CompareAndSwap(seen, from) {
			select {
			case f.graceEnded <- struct{}{}:
			default:
			}
			return true
		}
	}
}

// Start polls once, and then follows until Close, whether or not that poll
// failed. If the source gave no answer, the state file's own age counts.
func (f *Follower) Start(ctx context.Context) error {
	var err error
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	f.stop = stop
	if f.opts.Source != nil {
		if err = f.poll(ctx, 0); err != nil && !errors.Is(err, feed.ErrRefused) {
			f.serveFromFile()
		}
		f.running.Go(func() { f.follow(background) })
	}
	f.running.Go(func() { f.maintain(background) })
	return err
}

func (f *Follower) serveFromFile() {
	f.lock()
	defer f.unlock()
	if f.file == nil || f.file.Left || f.file.Fresh == 0 {
		return
	}
	now := f.opts.Now()
	age := now.Sub(f.file.fresh())
	if age < -time.Minute && f.opts.MaxStaleness > 0 {
		return // the clock was set back, so the file could be of any age
	}
	next := *f.State()
	next.Fresh = now.Add(-max(age, 0))
	f.publish(&next)
}

// WaitFresh waits until tokens can be checked, or the source refuses.
func (f *Follower) WaitFresh(ctx context.Context) error {
	for {
		s := f.State()
		if !f.Stale(s, f.opts.Now()) {
			return nil
		}
		if err := f.Err(); errors.Is(err, feed.ErrRefused) {
			return err
		}
		select {
		case <-s.Replaced():
		case <-ctx.Done():
			return errors.Join(f.Err(), ctx.Err())
		}
	}
}

// Close stops following, saves the reports that could not be sent, and signs
// off if the source can be reached. The state is stale from then on.
func (f *Follower) Close(ctx context.Context, unreported []usage.Report) error {
	f.stop()
	f.running.Wait()

	// The file must say that we left before the source hears so. That bars it
	// from serving alone, so first see whether the source is there to hear.
	leaving := f.opts.Source != nil && !f.State().Fresh.IsZero() && f.poll(ctx, 0) == nil
	goodbye := f.request(0)

	f.lock()
	defer f.unlock()
	last := *f.State()
	var err error
	if f.file != nil {
		if !last.Fresh.IsZero() || len(unreported) > 0 {
			err = f.file.saveLast(&last, unreported, leaving)
		}
		err = errors.Join(err, f.file.unlock())
	}
	last.Fresh = time.Time{}
	f.publish(&last)
	if err != nil {
		return fmt.Errorf("save state file: %w", err)
	}
	if leaving {
		if err := f.opts.Source.SignOff(ctx, goodbye); err != nil {
			f.opts.Log.Warn("could not sign off; receipts will name this verifier for a while", "error", err)
		}
	}
	return nil
}

func (f *Follower) lock()   { f.turn <- struct{}{} }
func (f *Follower) unlock() { <-f.turn }

// publish makes next the current state. The caller has the turn.
func (f *Follower) publish(next *State) {
	if next.Set != f.State().Set {
		next.Edition++
	}
	next.unsaved, next.replaced = f.file != nil && f.file.rewrite, make(chan struct{})
	close(f.state.Swap(next).replaced)
}
