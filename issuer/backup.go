package issuer

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Backup writes all that was acknowledged before the call, while the issuer goes
// on serving. If it fails, what it has written will not pass for a backup.
func (i *Issuer) Backup(ctx context.Context, c Caller, to io.Writer) error {
	if err := c.needUnbound(Permissions()...); err != nil {
		return err
	}
	// Nothing later than this serial is taken, as its revocation could be missed.
	serial, err := i.reserve(ctx, store.Latest{})
	if err != nil {
		return err
	}
	if _, err := i.commit(ctx, store.Change{Audit: i.event(serial, c, "backup.create", "", "")}); err != nil {
		return err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return err
	}
	marks, _, err := i.replica.exchangeMarks(ctx)
	if err != nil {
		return i.unavailable(err)
	}
	w := backupfile.NewWriter(to, backupfile.Header{Created: i.now().UTC(), Issuer: i.opts.Name, Latest: marks})
	if err := i.backUpRegistry(w, s.Set, serial); err != nil {
		return err
	}
	if err := i.backUpRecords(ctx, w, serial); err != nil {
		return err
	}
	if err := i.backUpAudit(ctx, w, serial); err != nil {
		return err
	}
	return w.Finish()
}

// backUpRegistry writes from memory, where the set is of one instant.
func (i *Issuer) backUpRegistry(w *backupfile.Writer, set *revocation.Set, upTo uint64) error {
	ring := i.replica.keyring().stored()
	credentials := slices.DeleteFunc(i.replica.credentials.all(), func(c store.Credential) bool {
		return c.Serial > upTo || set.HasCredential(c.ID)
	})
	slices.SortFunc(credentials, func(a, b store.Credential) int { return cmp.Compare(a.Serial, b.Serial) })
	for e := range set.All() {
		if err := w.Write(store.Change{Entries: []revocation.Entry{e}}); err != nil {
			return err
		}
	}
	return w.Write(store.Change{Ring: &ring, Credentials: credentials})
}

func (i *Issuer) backUpRecords(ctx context.Context, w *backupfile.Writer, upTo uint64) error {
	for before := upTo + 1; ; {
		records, err := i.store.Records(ctx, store.IndexOf("", ""), before, maxPage)
		if err != nil {
			return i.unavailable(err)
		}
		if len(records) == 0 {
			return nil
		}
		ids := make([]uint64, len(records))
		for n := range records {
			ids[n] = records[n].ID
		}
		usages, err := i.store.Usage(ctx, ids...)
		if err != nil {
			return i.unavailable(err)
		}
		batch := store.Change{Records: records, Usage: make(map[uint64]store.Usage, len(ids))}
		for n, id := range ids {
			batch.Usage[id], before = usages[n], id
		}
		if err := w.Write(batch); err != nil {
			return err
		}
	}
}

func (i *Issuer) backUpAudit(ctx context.Context, w *backupfile.Writer, upTo uint64) error {
	for before := upTo + 1; ; {
		events, err := i.store.Audit(ctx, "", before, maxPage)
		if err != nil {
			return i.unavailable(err)
		}
		if len(events) == 0 {
			return nil
		}
		if err := w.Write(store.Change{History: events}); err != nil {
			return err
		}
		before = events[len(events)-1].ID
	}
}
