// Package backup saves a running issuer's data, and merges a backup into one.
// Package backupfile has the format.
//
// These hold:
//   - A backup has everything that was acknowledged before it began, and no token
//     whose revocation it could have missed.
//   - Nothing is restored unless the whole backup is sound and its keys open.
//   - A restore only merges. It removes nothing, revives nothing, brings back no
//     earlier value, and may be repeated.
//   - After a restore, every cutoff outlasts the tokens of both store and backup.
package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

// page is how many records or audit events are read at a time.
const page = 500

// ErrOutput means that it was not the store that failed, but the destination.
var ErrOutput = errors.New("cannot write the backup")

// Backups saves and restores the data of one replica's store.
type Backups struct {
	Replica *replica.Replica
	Fleet   *fleet.Fleet
	Archive *archive.Archive
	Store   store.Store // what checking depends on is written through the replica
	// Issuer is the name that the replica mints under.
	Issuer string
	Keys   keyring.Policy
	MaxTTL time.Duration
	Now    func() time.Time
	// SpoolDir holds a backup while it is restored. Empty is the system's temporary folder.
	SpoolDir string
}

// Save audits event and writes a backup. If it fails, what it has written will
// not pass for one.
func (b *Backups) Save(ctx context.Context, event store.AuditEvent, to io.Writer) error {
	// Nothing later than the event's serial is taken, as its revocation could be missed.
	if _, err := b.Replica.Commit(ctx, store.Change{Audit: &event}); err != nil {
		return err
	}
	s, err := b.Replica.Sync(ctx)
	if err != nil {
		return err
	}
	latest, err := b.Replica.SyncLatest(ctx)
	if err != nil {
		return err
	}
	// The rest describes this store.
	latest = store.Latest{Serial: latest.Serial, Expiry: latest.Expiry, Keys: latest.Keys, BackupVersion: max(latest.BackupVersion, latest.Format)}
	uses, err := b.lastUsed(ctx, s.Set)
	if err != nil {
		return err
	}
	// Once the output has begun, a failure can no longer say that usage is out of reach.
	first, err := b.recordsBefore(ctx, event.ID+1)
	if err != nil {
		return err
	}
	w := backupfile.NewWriter(output{to}, backupfile.Header{Created: event.Time, Issuer: b.Issuer, Latest: latest, LastUsed: uses})
	if err := b.saveMemory(w, s.Set, event.ID); err != nil {
		return err
	}
	if err := b.saveRecords(ctx, w, first); err != nil {
		return err
	}
	if err := b.saveAudit(ctx, w, event.ID); err != nil {
		return err
	}
	return w.Finish()
}

func (b *Backups) lastUsed(ctx context.Context, set *revocation.Set) (map[string]int64, error) {
	var ids []string
	for _, c := range b.Replica.Credentials().Live(set) {
		ids = append(ids, c.Owner())
	}
	uses, err := b.Replica.LastUsed(ctx, ids...)
	maps.DeleteFunc(uses, func(_ string, use int64) bool { return use == 0 })
	return uses, err
}

type output struct{ to io.Writer }

func (o output) Write(p []byte) (int, error) {
	n, err := o.to.Write(p)
	if err != nil {
		err = fmt.Errorf("%w: %w", ErrOutput, err)
	}
	return n, err
}

// saveMemory writes what the replica holds, where the set is of one instant.
func (b *Backups) saveMemory(w *backupfile.Writer, set *revocation.Set, upTo uint64) error {
	ring := b.Replica.Ring().Stored()
	credentials := slices.DeleteFunc(b.Replica.Credentials().Live(set), func(c store.Credential) bool { return c.Serial > upTo })
	for e := range set.All() {
		if err := w.Write(store.Change{Entries: []revocation.Entry{e}}); err != nil {
			return err
		}
	}
	return w.Write(store.Change{Ring: &ring, Credentials: credentials})
}

// saveRecords writes a page of records, and all the older ones.
func (b *Backups) saveRecords(ctx context.Context, w *backupfile.Writer, batch store.Change) (err error) {
	for err == nil && len(batch.Records) > 0 {
		if err = w.Write(batch); err == nil {
			batch, err = b.recordsBefore(ctx, batch.Records[len(batch.Records)-1].ID)
		}
	}
	return err
}

// recordsBefore returns a page of records with their usage.
func (b *Backups) recordsBefore(ctx context.Context, before uint64) (store.Change, error) {
	records, err := b.Store.Records(ctx, store.IndexOf("", ""), before, page)
	if err != nil || len(records) == 0 {
		return store.Change{}, err
	}
	ids := make([]uint64, len(records))
	for n := range records {
		ids[n] = records[n].ID
	}
	usages, err := b.Store.Usage(ctx, ids...)
	batch := store.Change{Records: records, Usage: make(map[uint64]store.Usage, len(ids))}
	for n, u := range usages {
		batch.Usage[ids[n]] = u
	}
	return batch, err
}

func (b *Backups) saveAudit(ctx context.Context, w *backupfile.Writer, upTo uint64) error {
	for before := upTo + 1; ; {
		events, err := b.Store.Audit(ctx, "", before, page)
		if err != nil || len(events) == 0 {
			return err
		}
		if err := w.Write(store.Change{History: events}); err != nil {
			return err
		}
		before = events[len(events)-1].ID
	}
}
