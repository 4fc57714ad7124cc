package replica

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/store"
)

const (
	registryVersion = 1
	// registryInterval is how often a new serial or verifier alone is worth a write.
	registryInterval = 5 * time.Second
)

// A registry is the file beside a replica's state file that holds the rest of
// what it would write back. Keys stay sealed, and secrets hashed.
type registry struct {
	Version     int                `json:"mintmark_registry"`
	Owner       string             `json:"owner"`
	Latest      store.Latest       `json:"marks"`
	Ring        store.Ring         `json:"ring"`
	Credentials []store.Credential `json:"credentials"`
	Verifiers   []store.Verifier   `json:"peers"`
}

// registryFile is what a replica knows of its registry on disk. Only the
// follower's goroutine touches it, while that runs.
type registryFile struct {
	// dirty says that it lacks a key or a credential, and failing that the last
	// write failed.
	dirty, failing bool
	written        time.Time
	serial         uint64
	verifiers      int
}

func (r *Replica) registryPath() (path, owner string) {
	return r.opts.StateFile + ".registry", fmt.Sprintf("%x", sha256.Sum256([]byte(r.opts.StoreName)))
}

func (r *Replica) loadRegistry() error {
	if r.opts.StateFile == "" {
		return nil
	}
	path, owner := r.registryPath()
	saved, err := atomicfile.ReadOwn(r.opts.Disk, path, owner, r.opts.Log, r.readRegistry)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	r.latest = saved.Latest
	r.credentials.add(saved.Credentials)
	for _, v := range saved.Verifiers {
		r.verifiers[v.ID] = v
	}
	r.ring.Store(new(r.mergedRing(saved.Ring)))
	return nil
}

// readRegistry takes a damaged file for an empty one that has no owner.
func (r *Replica) readRegistry(path string) (saved registry, owner string, _ error) {
	f, err := r.opts.Disk.Open(path)
	if err != nil {
		return saved, "", err
	}
	defer f.Close()
	text, err := io.ReadAll(f)
	if err != nil {
		return saved, "", err
	}
	if json.Unmarshal(text, &saved) != nil {
		saved = registry{Version: saved.Version}
	}
	if saved.Version > registryVersion {
		return saved, "", fmt.Errorf("%s has format version %d, which is newer than this Mintmark's", path, saved.Version)
	}
	return saved, saved.Owner, nil
}

func (r *Replica) saveRegistryIfDue() {
	r.mu.Lock()
	moved := r.latest.Serial != r.file.serial || len(r.verifiers) != r.file.verifiers
	r.mu.Unlock()
	if r.file.dirty && !r.file.failing || (moved || r.file.dirty) && time.Since(r.file.written) >= registryInterval {
		r.saveRegistry()
	}
}

func (r *Replica) saveRegistry() {
	if r.opts.StateFile == "" {
		return
	}
	path, owner := r.registryPath()
	saved := registry{
		Version: registryVersion, Owner: owner, Latest: r.Latest(),
		Ring: r.Ring().Stored(), Credentials: r.credentials.all(), Verifiers: r.knownVerifiers(),
	}
	err := r.opts.Disk.Replace(path, func(f io.WriterAt) error { return json.MarshalWrite(io.NewOffsetWriter(f, 0), &saved) })
	if err != nil {
		r.opts.Log.Error("cannot save the registry file", "error", err)
	}
	r.file = registryFile{dirty: err != nil, failing: err != nil, written: time.Now(), serial: saved.Latest.Serial, verifiers: len(saved.Verifiers)}
}
