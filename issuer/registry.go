package issuer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/store"
)

const (
	registryVersion = 1
	// registryInterval is how often marks and verifiers alone are worth a write.
	registryInterval = 5 * time.Second
)

// A registry is the file beside a replica's state file that holds the rest of
// what it would write back. Keys stay sealed, and secrets hashed.
type registry struct {
	Version     int                `json:"mintmark_registry"`
	Owner       string             `json:"owner"`
	Marks       store.Latest       `json:"marks"`
	Ring        store.Ring         `json:"ring"`
	Credentials []store.Credential `json:"credentials"`
	Peers       []store.Verifier   `json:"peers"`
}

// registryFile is what a replica knows of its registry on disk.
type registryFile struct {
	dirty   bool
	failing bool
	written time.Time
	serial  uint64
	peers   int
}

func (r *replica) registryPath() string { return r.opts.StateFile + ".registry" }

func (r *replica) loadRegistry() error {
	if r.opts.StateFile == "" {
		return nil
	}
	saved, err := atomicfile.ReadOwn(r.registryPath(), hash(r.opts.StoreName), r.log, readRegistry)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	r.marks = saved.Marks
	r.credentials.add(saved.Credentials)
	for _, p := range saved.Peers {
		r.peers[p.ID] = p
	}
	r.ring.Store(r.keyring().merge(r.vault, saved.Ring, r.marks, r.now()))
	return nil
}

// readRegistry takes a damaged file for an empty one that has no owner.
func readRegistry(path string) (saved registry, owner string, _ error) {
	text, err := os.ReadFile(path)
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

func (r *replica) saveRegistryIfDue() {
	if r.opts.StateFile == "" {
		return
	}
	r.mu.Lock()
	moved := r.marks.Serial != r.file.serial || len(r.peers) != r.file.peers
	r.mu.Unlock()
	if r.file.dirty && !r.file.failing || (moved || r.file.dirty) && time.Since(r.file.written) >= registryInterval {
		r.saveRegistry()
	}
}

func (r *replica) saveRegistry() {
	if r.opts.StateFile == "" {
		return
	}
	saved := registry{
		Version: registryVersion, Owner: hash(r.opts.StoreName), Marks: r.raise(store.Latest{}),
		Ring: r.keyring().stored(), Credentials: r.credentials.all(), Peers: r.knownPeers(),
	}
	err := atomicfile.Write(r.registryPath(), func(f *os.File) error { return json.MarshalWrite(f, &saved) })
	if err != nil {
		r.log.Error("cannot save the registry file", "error", err)
	}
	r.file = registryFile{dirty: err != nil, failing: err != nil, written: time.Now(), serial: saved.Marks.Serial, peers: len(saved.Peers)}
}
