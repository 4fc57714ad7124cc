package issuer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/keys"
)

// Restore merges a backup into the store, and returns once the verifiers have
// had time to learn of it. It revives nothing, and may be repeated.
//
// Nothing is written unless the whole backup is sound. From then on progress is
// called: before the first write, and after each batch.
func (i *Issuer) Restore(ctx context.Context, c Caller, from io.Reader, progress func(done, total api.Counts)) (Receipt, error) {
	if err := c.needUnbound(Permissions()...); err != nil {
		return Receipt{}, err
	}
	spool, err := os.CreateTemp(i.opts.SpoolDir, ".restore-*")
	if err != nil {
		return Receipt{}, i.spoolFailed(err)
	}
	// Where an open file can be removed, not even a crash leaves it behind.
	if os.Remove(spool.Name()) != nil {
		defer os.Remove(spool.Name())
	}
	defer spool.Close()

	summary, err := backupfile.Read(io.TeeReader(from, spool), func(store.Change) error { return ctx.Err() })
	if _, ours := errors.AsType[*fs.PathError](err); ours {
		return Receipt{}, i.spoolFailed(err)
	} else if err != nil {
		return Receipt{}, fail(jsonbody.ErrMalformed, "nothing was restored: %v", err)
	}
	if err := i.checkKeys(summary.Ring); err != nil {
		return Receipt{}, err
	}
	if _, err := spool.Seek(0, io.SeekStart); err != nil {
		return Receipt{}, i.spoolFailed(err)
	}
	return i.mergeBackup(ctx, c, spool, &summary, progress)
}

func (i *Issuer) spoolFailed(err error) error {
	i.log.Error("cannot spool a backup", "error", err)
	return fail(ErrUnavailable, "nothing was restored: the issuer cannot keep a copy of the backup in its data_dir; its log says why")
}

func (i *Issuer) checkKeys(ring store.Ring) error {
	for _, k := range ring.Keys {
		switch err := openKey(i.replica.vault, k).sealErr; {
		case errors.Is(err, keys.ErrSealed):
			return fail(ErrConflict, "nothing was restored: this issuer cannot open the backup's key %s; "+
				"start it with the master_key of the backup's time, as master_key or in previous_master_keys", k.ID)
		case err != nil:
			return fail(jsonbody.ErrMalformed, "nothing was restored: %v: %v", backupfile.ErrInvalid, err)
		}
	}
	return nil
}

func (i *Issuer) mergeBackup(ctx context.Context, c Caller, from io.Reader, summary *backupfile.Summary, progress func(done, total api.Counts)) (Receipt, error) {
	var done api.Counts
	progress(done, summary.Counts)

	// The marks go first, so that every cutoff from now on outlasts the backup's tokens.
	floor := i.marksAfter(summary)
	serial, err := i.reserve(ctx, floor)
	if err != nil {
		return Receipt{}, err
	}
	event := i.event(serial, c, "backup.restore", "", "")
	event.Detail = fmt.Sprintf("made at %s; %s", summary.Created.UTC().Format(time.RFC3339), summary.Counts)
	if _, err := i.commit(ctx, store.Change{Audit: event}); err != nil {
		return Receipt{}, err
	}
	marks, _, err := i.replica.exchangeMarks(ctx)
	if err != nil {
		return Receipt{}, i.unavailable(err)
	}
	if err := i.extendCutoffs(ctx, floor.CutoffLapse()); err != nil {
		return Receipt{}, err
	}
	_, err = backupfile.Read(from, func(batch store.Change) error {
		if err := i.mergeBatch(ctx, batch, marks); err != nil {
			return err
		}
		backupfile.Count(&done, &batch)
		progress(done, summary.Counts)
		return nil
	})
	if err != nil {
		return Receipt{}, err
	}
	receipt, err := i.publish(ctx, store.Change{Announce: true}, nil)
	if err != nil {
		return Receipt{}, err
	}
	// Replicas write back what checking depends on, but not records.
	first, err := i.store.Audit(ctx, "", serial+1, 1)
	if err != nil {
		return Receipt{}, i.unavailable(err)
	}
	if !slices.ContainsFunc(first, func(e store.AuditEvent) bool { return e.ID == serial }) {
		return Receipt{}, fail(ErrUnavailable, "the store lost data during the restore")
	}
	return receipt, nil
}
