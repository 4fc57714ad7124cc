package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Why a restore fails, apart from the store. Only ErrSpool's message is not fit
// for the caller.
var (
	ErrSpool    = errors.New("cannot spool a backup")
	ErrUnusable = errors.New("nothing was restored")
	ErrSealed   = errors.New("nothing was restored: this issuer cannot open the backup's key")
	ErrLost     = errors.New("the store lost data during the restore")
)

// Progress is told how many items have been merged: before the first write, and
// after each batch.
type Progress func(done, total api.Counts)

// Restore checks a whole backup, and then audits event and merges the backup into
// the store. It returns once the verifiers have had time to learn of it.
func (b *Backups) Restore(ctx context.Context, event store.AuditEvent, from io.Reader, progress Progress) (fleet.Receipt, error) {
	spool, err := os.CreateTemp(b.SpoolDir, ".restore-*")
	if err != nil {
		return fleet.Receipt{}, fmt.Errorf("%w: %w", ErrSpool, err)
	}
	// Where an open file can be removed, not even a crash leaves it behind.
	if os.Remove(spool.Name()) != nil {
		defer os.Remove(spool.Name())
	}
	defer spool.Close()
	summary, err := b.check(ctx, from, spool)
	if err == nil && summary.Latest.Raised() {
		err = b.Fleet.CanChange(ctx)
	}
	if err != nil {
		return fleet.Receipt{}, err
	}
	return b.merge(ctx, event, spool, &summary, progress)
}

// check reads a backup to its end, and leaves a copy in spool for reading again.
func (b *Backups) check(ctx context.Context, from io.Reader, spool *os.File) (backupfile.Summary, error) {
	summary, err := backupfile.Read(io.TeeReader(from, spool), func(store.Change) error { return ctx.Err() })
	if err == nil {
		_, err = spool.Seek(0, io.SeekStart)
	}
	if _, ours := errors.AsType[*fs.PathError](err); ours {
		return summary, fmt.Errorf("%w: %w", ErrSpool, err)
	} else if err != nil {
		return summary, fmt.Errorf("%w: %w", ErrUnusable, err)
	}
	kid, err := keyring.New(b.Replica.Ring().Vault()).Merge(summary.Ring, store.Latest{}, time.Time{}).Unopened()
	if errors.Is(err, keys.ErrSealed) {
		return summary, fmt.Errorf("%w %s; start it with the master_key of the backup's time, as master_key or in previous_master_keys", ErrSealed, kid)
	} else if err != nil {
		return summary, fmt.Errorf("%w: %w: %w", ErrUnusable, backupfile.ErrInvalid, err)
	}
	return summary, nil
}

// merge writes a backup that has been checked.
func (b *Backups) merge(ctx context.Context, event store.AuditEvent, from io.Reader, saved *backupfile.Summary, progress Progress) (_ fleet.Receipt, err error) {
	var done api.Counts
	progress(done, saved.Counts)

	// The expiries go first, so that every cutoff from now on outlasts the backup's tokens.
	event.Time = b.Now().UTC()
	floor := latestAfter(saved, b.Replica.Ring(), event.Time.Add(b.MaxTTL))
	floor = floor.WithStrays(floor.Expiry)
	event.Detail = fmt.Sprintf("made at %s; %s", saved.Created.UTC().Format(time.RFC3339), saved.Counts)
	if _, err := b.Replica.Commit(ctx, store.Change{Floor: floor, Audit: &event}); err != nil {
		return fleet.Receipt{}, err
	}
	latest, err := b.Replica.SyncLatest(ctx)
	if err != nil {
		return fleet.Receipt{}, err
	}
	// The store's cutoffs were made without knowing how long those tokens live.
	if err := b.Replica.ExtendCutoffs(ctx, floor.LapseAfter(floor.Expiry)); err != nil {
		return fleet.Receipt{}, err
	}
	_, err = backupfile.Read(from, func(batch store.Change) error {
		backupfile.Count(&done, &batch)
		batch.History = slices.DeleteFunc(batch.History, backupfile.IsStandIn)
		if err := b.completeRecords(ctx, batch.Records, saved); err != nil {
			return err
		}
		if err := b.mergeBatch(ctx, batch, latest); err != nil {
			return err
		}
		progress(done, saved.Counts)
		return nil
	})
	if err == nil {
		err = b.mergeUses(ctx, saved.LastUsed)
	}
	if err != nil {
		return fleet.Receipt{}, err
	}
	receipt, err := b.Fleet.Publish(ctx, store.Change{Floor: store.Latest{Format: saved.Latest.Format}, Announce: true})
	if err != nil {
		return fleet.Receipt{}, err
	}
	// Replicas write back what checking depends on, but not records.
	first, err := b.Store.Audit(ctx, "", event.ID+1, 1)
	if err == nil && (len(first) == 0 || first[0].ID != event.ID) {
		err = ErrLost
	}
	return receipt, err
}

// completeRecords gives records what version 1 leaves out of them: from the backup's audit log,
// and from the store's own copies, which must lose nothing.
func (b *Backups) completeRecords(ctx context.Context, records []store.Record, saved *backupfile.Summary) error {
	if len(records) == 0 {
		return nil
	}
	byID, names := map[uint64]*store.Record{}, b.Archive.Names()
	lowest, highest := records[0].ID, records[0].ID
	for n := range records {
		r := &records[n]
		byID[r.ID], lowest, highest = r, min(lowest, r.ID), max(highest, r.ID)
		r.Revision = max(r.Revision, saved.Revisions[r.ID])
		if r.CreatedBy == "" {
			who, err := names.Who(ctx, saved.Creator(r.ID))
			if r.CreatedBy = who.ID; err != nil {
				return err
			}
		}
	}
	for held, err := range b.Archive.Records(ctx, archive.RecordQuery{From: lowest}, highest+1, 1) {
		if err != nil {
			return err
		}
		if r := byID[held.ID]; r != nil && r.Hash == held.Hash {
			r.CreatedBy, r.Attempt, r.Grace = cmp.Or(held.CreatedBy, r.CreatedBy), cmp.Or(held.Attempt, r.Attempt), max(held.Grace, r.Grace)
		}
	}
	return nil
}

func (b *Backups) mergeUses(ctx context.Context, uses map[string]int64) error {
	if _, err := b.Replica.Sync(ctx); err != nil {
		return err
	}
	maps.DeleteFunc(uses, func(id string, use int64) bool {
		_, exists := b.Replica.Credentials().ByID(id)
		return !exists || use <= 0
	})
	if len(uses) == 0 {
		return nil
	}
	_, err := b.Store.LastUsed(ctx, uses)
	return err
}

func (b *Backups) mergeBatch(ctx context.Context, batch store.Change, latest store.Latest) error {
	if len(batch.Records)+len(batch.History) > 0 {
		_, err := b.Replica.Commit(ctx, batch)
		return err
	}
	// Waiting for our replica each time also keeps it from falling behind.
	s, err := b.Replica.Sync(ctx)
	if err != nil {
		return err
	}
	if batch.Ring != nil {
		_, _, err = b.Replica.EditRing(ctx, "", b.Keys.Restore(*batch.Ring))
	} else {
		_, err = b.Replica.Commit(ctx, restorable(batch, s.Set, latest))
	}
	return err
}

// latestAfter covers every token of a backup's issuer. A store that shares no key
// with it knows nothing of what was minted after the backup, and has to allow for
// the longest life.
func latestAfter(saved *backupfile.Summary, ours keyring.Ring, longest time.Time) store.Latest {
	if slices.ContainsFunc(saved.Ring.Keys, func(k store.Key) bool { return ours.Has(k.ID) }) {
		return saved.Latest
	}
	unknown := store.Latest{Expiry: longest.Unix(), Keys: map[string]int64{}}
	// These are the keys that were waiting, and the one that was signing.
	for _, k := range slices.Backward(saved.Ring.Keys) {
		if unknown.Keys[k.ID] = unknown.Expiry; k.Started {
			break
		}
	}
	return saved.Latest.Join(unknown)
}

// restorable returns a batch without the credentials that have been deleted
// since, and with cutoffs that outlast the store's own tokens too.
func restorable(batch store.Change, revoked *revocation.Set, latest store.Latest) store.Change {
	batch.Entries = slices.Clone(batch.Entries)
	for n := range batch.Entries {
		if e := &batch.Entries[n]; e.Kind == revocation.KindCutoff {
			e.Lapse = max(e.Lapse, latest.LapseAfter(latest.Expiry))
		}
	}
	batch.Credentials = slices.DeleteFunc(slices.Clone(batch.Credentials), func(c store.Credential) bool { return revoked.HasCredential(c.Owner()) })
	return batch
}
