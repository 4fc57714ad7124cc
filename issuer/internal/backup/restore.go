package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/keys"
)

var (
	// ErrSpool means that no copy of the backup could be kept, and nothing was written.
	ErrSpool = errors.New("cannot spool a backup")
	// ErrUnusable starts a message that tells the caller what is wrong with the backup.
	ErrUnusable = errors.New("nothing was restored")
)

// A SealedError means that no master key of ours opens a key of the backup.
type SealedError struct{ KeyID string }

func (e *SealedError) Error() string { return "cannot open the backup's key " + e.KeyID }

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
	kid, err := keyring.New(b.Vault).Merge(summary.Ring, store.Latest{}, time.Time{}).Unopened()
	if errors.Is(err, keys.ErrSealed) {
		return summary, &SealedError{kid}
	} else if err != nil {
		return summary, fmt.Errorf("%w: %w: %w", ErrUnusable, backupfile.ErrInvalid, err)
	}
	return summary, nil
}
