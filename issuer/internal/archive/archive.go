// Package archive finds token records and audit events by what they hold.
//
// These hold:
//   - A search passes over every match, whichever version stored it and whatever a clock
//     said. While the store's lists may be short, it reads the longer ones that never are.
//   - A search also yields items that do not match, so that its caller can bound the work.
//   - A record that names no creator gets the one that its mint's audit event names.
package archive

import (
	"context"
	"log/slog"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
)

// An Archive is safe for concurrent use.
type Archive struct {
	replica *replica.Replica
	fleet   *fleet.Fleet
	store   store.Store // items are written through the replica
	now     func() time.Time
	log     *slog.Logger

	stop    context.CancelFunc
	stopped chan struct{}
}

// New starts indexing what the first release has stored. The caller must call Close.
func New(r *replica.Replica, f *fleet.Fleet, s store.Store, now func() time.Time, log *slog.Logger) *Archive {
	ctx, stop := context.WithCancel(context.Background())
	a := &Archive{replica: r, fleet: f, store: s, now: now, log: log, stop: stop, stopped: make(chan struct{})}
	go a.keepIndexed(ctx)
	return a
}

// Close stops the indexing.
func (a *Archive) Close() {
	a.stop()
	<-a.stopped
}
