package follow

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A stateFile is a follower's own file, which no other process may share.
type stateFile struct {
	disk   atomicfile.Disk
	path   string
	unlock func() error
	header
	// rewrite says that the file lacks something, so that appending will not do.
	rewrite bool
	// compacted is the file's length when it was last written whole.
	compacted int64
}

func ownerTag(owner string) string {
	sum := sha256.Sum256([]byte(owner))
	return hex.EncodeToString(sum[:16])
}

// openFile locks and loads a state file. It writes nothing to one of its own.
func openFile(disk atomicfile.Disk, path, owner string, log *slog.Logger) (*stateFile, *contents, error) {
	unlock, err := disk.Lock(path)
	if errors.Is(err, atomicfile.ErrLocked) {
		return nil, nil, fmt.Errorf("state file %s is in use; each verifier needs its own", path)
	} else if err != nil {
		return nil, nil, fmt.Errorf("lock state file: %w", err)
	}
	c, err := loadOwn(disk, path, ownerTag(owner), log)
	if err != nil {
		return nil, nil, errors.Join(err, unlock())
	}
	f := &stateFile{disk: disk, path: path, unlock: unlock, header: c.header, compacted: c.Length}
	f.Owner = ownerTag(owner)
	if f.ID == "" {
		f.ID = rand.Text()
	}
	// Saved reports must not outlive the issuer's memory of having counted them.
	f.rewrite = !c.whole() || len(c.reports) > 0
	return f, c, nil
}

// loadOwn returns what may be believed of the file at path.
func loadOwn(disk atomicfile.Disk, path, owner string, log *slog.Logger) (*contents, error) {
	c, err := atomicfile.ReadOwn(disk, path, owner, log, func(path string) (*contents, string, error) {
		c, err := readPath(disk, path)
		if err != nil || c.Version == 0 && c.set.Len() == 0 && c.trust == nil {
			return c, "", err
		}
		// With its header damaged, a file is most likely ours.
		if c.Owner == "" || c.Owner == owner {
			return c, owner, nil
		}
		// Should the file be taken back, it must not serve alone: by then this verifier
		// may have known of revocations that it lacks.
		c.Left = true
		return c, c.Owner, disk.Edit(path, true, c.writeTo)
	})
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return &contents{set: new(revocation.Set)}, nil
	case err != nil:
		return nil, err
	case c.damage != nil:
		log.Warn("the state file is damaged; nothing is served until the issuer answers", "file", path, "damage", c.damage)
		c.Cursor, c.Fresh = "", 0
	}
	return c, nil
}

// save brings the file up to s, given what s added to the saved state. News is
// synced; a newer cursor or time alone is not, since an older one is safe.
func (f *stateFile) save(s *State, news []revocation.Entry, extra record) error {
	f.Cursor = s.Cursor
	if !s.Fresh.IsZero() {
		f.Fresh = s.Fresh.UnixMilli()
	}
	var err error
	if f.rewrite || f.Length > 2*f.compacted+1<<20 {
		if !s.Trust.Empty() {
			extra.Trust = s.Trust
		}
		err = writeFile(f.disk, f.path, &f.header, s.Set, extra)
		f.compacted = f.Length
	} else {
		err = f.append(news, extra)
	}
	f.rewrite = err != nil
	return err
}

func (f *stateFile) append(news []revocation.Entry, extra record) error {
	return f.disk.Edit(f.path, len(news) > 0 || !extra.empty(), func(file io.WriterAt) error {
		if err := f.writeRecords(file, slices.Values(news), extra); err != nil {
			return err
		}
		return f.writeTo(file)
	})
}

// saveLast records a clean stop.
func (f *stateFile) saveLast(s *State, reports []usage.Report, left bool) error {
	f.Left = f.Left || left
	return f.save(s, nil, record{Reports: &reports})
}

// Save writes a state file for use with no network. It gives the file no
// identity, so that copies of it cannot be taken for one verifier.
func Save(ctx context.Context, c *feed.Client, path string) (*State, error) {
	s := &State{Set: new(revocation.Set), Fresh: time.Now()}
	reply, err := c.Poll(ctx, feed.Poll{Version: feed.Version, Packed: true}, func(entries []revocation.Entry) { s.Set, _ = s.Set.Merge(entries...) })
	if err != nil {
		return nil, err
	}
	if reply.Trust == nil {
		return nil, errNoTrust
	}
	s.Trust, s.Cursor = reply.Trust, reply.Cursor
	h := header{Owner: ownerTag(c.Server()), Cursor: s.Cursor, Fresh: s.Fresh.UnixMilli()}
	return s, writeFile(atomicfile.OS{}, path, &h, s.Set, record{Trust: s.Trust})
}
