package follow

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	firstBackoff = 50 * time.Millisecond
	// maxAppend is the most entries that are held back to be saved before they
	// are published. Beyond it they are merged as they come.
	maxAppend = 8 * feed.BatchSize
)

var errNoTrust = errors.New("the feed's reply has no keys")

// follow polls until ctx ends.
func (f *Follower) follow(ctx context.Context) {
	wait := feed.MaxWait
	if limit := f.opts.MaxStaleness; limit > 0 {
		// A state is as old as the poll that brought it, and serves through the next.
		wait = min(wait, limit/4)
	}
	// Seeded by the run, so that a simulation repeats itself.
	backoff, jitter := firstBackoff, rand.New(rand.NewChaCha8(sha256.Sum256([]byte(f.run))))
	for err := f.Err(); ctx.Err() == nil; {
		if err == nil {
			backoff = firstBackoff
			if err = f.poll(ctx, wait); err != nil && ctx.Err() == nil {
				f.opts.Log.Warn("lost the feed; checking with what is known", "error", err)
			}
			continue
		}
		select {
		case <-time.After(backoff/2 + time.Duration(jitter.Int64N(int64(backoff/2)))):
		case <-ctx.Done():
			return
		}
		backoff = min(2*backoff, f.opts.MaxBackoff)
		if err = f.poll(ctx, 0); err == nil {
			f.opts.Log.Info("following the feed")
		}
	}
}

func (f *Follower) request(wait time.Duration) feed.Poll {
	s := f.State()
	return feed.Poll{
		ID: f.opts.ID, Run: f.run, Name: f.opts.Name, Version: feed.Version, Packed: true,
		Cursor: s.Cursor, Unsaved: s.unsaved, Trust: s.Trust.Tag(),
		Wait: wait, MaxStaleness: f.opts.MaxStaleness,
	}
}

// poll makes one exchange with the source. Entries are kept even if it fails.
func (f *Follower) poll(ctx context.Context, wait time.Duration) error {
	// Taken first, because a reply can lie in a buffer while we are frozen.
	asked := f.opts.Now()
	var held []revocation.Entry
	unsaved := false
	reply, err := f.opts.Source.Poll(ctx, f.request(wait), func(entries []revocation.Entry) {
		if held = append(held, entries...); len(held) > maxAppend {
			unsaved = f.mergeUnsaved(held) || unsaved
			held = held[:0]
		}
	})

	f.lock()
	defer f.unlock()
	next := *f.State()
	if err == nil && reply.Trust == nil && next.Trust.Empty() {
		err = errNoTrust
	}
	var news []revocation.Entry
	var extra record
	next.Set, news = next.Set.Merge(held...)
	if next.Err = err; err == nil {
		next.Cursor, next.Fresh, next.feedNow, next.heard = reply.Cursor, asked, reply.Now, time.Now()
		if reply.Trust != nil {
			next.Trust, extra.Trust = reply.Trust, reply.Trust
		}
		if f.file != nil {
			f.file.Left = false
		}
	}
	// A new identity is saved even now, since the source may have listed it.
	if err == nil || len(news) > 0 || unsaved || f.file != nil && f.file.Version == 0 {
		f.save(&next, news, extra)
	}
	f.publish(&next)
	return err
}

// mergeUnsaved publishes entries ahead of the file, and reports whether any was news.
// It overwrites them.
func (f *Follower) mergeUnsaved(entries []revocation.Entry) bool {
	f.lock()
	defer f.unlock()
	next := *f.State()
	set, news := next.Set.MergeInPlace(entries)
	if len(news) == 0 {
		return false
	}
	if next.Set = set; f.file != nil {
		f.file.rewrite = true
	}
	f.publish(&next)
	return true
}

// save writes news to the state file before it is published. If that fails the
// news still counts, but is not acknowledged. The caller has the turn.
func (f *Follower) save(next *State, news []revocation.Entry, extra record) {
	if f.file == nil {
		return
	}
	defer atomicfile.Watch(f.opts.Log, f.file.path)()
	if err := f.file.save(next, news, extra); err != nil {
		f.opts.Log.Error("cannot save the state file; receipts will name this verifier as pending", "error", err)
	}
}

// maintain ends grace periods and drops lapsed entries until ctx ends.
func (f *Follower) maintain(ctx context.Context) {
	seconds, prunes := time.NewTicker(time.Second), time.NewTicker(cmp.Or(f.opts.PruneEvery, time.Minute))
	defer seconds.Stop()
	defer prunes.Stop()
	for {
		select {
		case <-seconds.C:
			f.endGraces()
		case <-f.graceEnded:
			f.endGraces()
		case <-prunes.C:
			f.prune()
		case <-ctx.Done():
			f.endGraces()
			return
		}
	}
}

// endGraces rewrites grace periods that are over as "at once", which no clock
// can undo. They are over if a check has found so, or the feed's time says so too.
func (f *Follower) endGraces() {
	seen, s := f.graceSeen.Load(), f.State()
	passed := min(f.opts.Now().UnixMilli(), s.feedNow.Add(time.Since(s.heard)).UnixMilli())
	ended := s.Set.Overdue(time.UnixMilli(max(seen, passed)))
	if len(ended) > 0 {
		f.lock()
		next := *f.State()
		next.Set, ended = next.Set.Merge(ended...)
		f.save(&next, ended, record{})
		f.publish(&next)
		f.unlock()
		if f.opts.GraceEnded != nil {
			f.opts.GraceEnded(ended)
		}
	}
	f.graceSeen.CompareAndSwap(seen, 0)
}

// prune drops what both our clock and the feed's say has lapsed. The file
// keeps those entries until it is next written whole.
func (f *Follower) prune() {
	f.lock()
	defer f.unlock()
	next := *f.State()
	now := slices.MinFunc([]time.Time{f.opts.Now(), next.feedNow}, time.Time.Compare)
	if set := next.Set.Prune(now); set != next.Set {
		next.Set = set
		f.publish(&next)
	}
}
