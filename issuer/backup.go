package issuer

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/issuer/internal/backup"
)

// Backup writes all that was acknowledged before the call, while the issuer goes
// on serving. If it fails, what it has written will not pass for a backup.
func (i *Issuer) Backup(ctx context.Context, c Caller, to io.Writer) error {
	if err := c.needAll(); err != nil {
		return err
	}
	err := i.backups.Save(ctx, *i.event(c, "backup.create", "", ""), to)
	if errors.Is(err, backup.ErrOutput) {
		return err
	}
	return i.outage(ctx, err)
}

// Restore merges a backup into the store, and returns once the verifiers have
// had time to learn of it. It revives nothing, and may be repeated.
//
// Nothing is written unless the whole backup is sound. From then on progress is
// called: before the first write, and after each batch.
func (i *Issuer) Restore(ctx context.Context, c Caller, from io.Reader, progress func(done, total api.Counts)) (Receipt, error) {
	if err := c.needAll(); err != nil {
		return Receipt{}, err
	}
	last := &lastCheck{caller: c}
	receipt, err := i.backups.Restore(ctx, *i.event(c, "backup.restore", "", ""), io.MultiReader(from, last), progress)
	switch {
	case last.err != nil:
		return Receipt{}, last.err
	case errors.Is(err, backup.ErrSealed):
		return Receipt{}, fail(ErrConflict, "%v", err)
	case errors.Is(err, backup.ErrUnusable):
		return Receipt{}, fail(jsonbody.ErrMalformed, "%v", err)
	case errors.Is(err, backup.ErrSpool):
		i.log.Error("cannot restore a backup", "error", err, requestid.Attr(ctx))
		return Receipt{}, fail(ErrUnavailable, "nothing was restored: the issuer cannot keep a copy of the backup in its data_dir; its log says why")
	case errors.Is(err, backup.ErrLost):
		return Receipt{}, fail(ErrUnavailable, "%v", err)
	case err != nil:
		return Receipt{}, i.outage(ctx, err)
	}
	return Receipt(receipt), nil
}

// A lastCheck is the end of a backup, which fails unless its sender may still restore one.
type lastCheck struct {
	caller Caller
	err    error
}

func (l *lastCheck) Read([]byte) (int, error) {
	l.err = l.caller.needAll()
	return 0, cmp.Or(l.err, io.EOF)
}
