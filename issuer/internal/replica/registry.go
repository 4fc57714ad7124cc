package replica

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/store"
)

const (
	// registryVersion is the newest. A registry has version 1 until the store has held a change.
	registryVersion = store.ChangeFormat
	// registryInterval is how often a later expiry or a new edge alone is worth a write.
	registryInterval = 5 * time.Second
	// maxAway bounds how far our clock can carry the serials at a start.
	maxAway = 30 * 24 * time.Hour
)

// A registry is the file beside a replica's state file that holds the rest of
// what it would write back. Keys stay sealed, and secrets hashed.
type registry struct {
	Version     int64              `json:"mintmark_registry"`
	Owner       string             `json:"owner"`
	Latest      store.Latest       `json:"marks"`
	Ring        store.Ring         `json:"ring"`
	Credentials []store.Credential `json:"credentials"`
	Verifiers   []store.Verifier   `json:"peers"`

	// Saved is our clock's time at Latest's serial.
	Saved   time.Time `json:"saved,omitzero"`
	Seen    uint64    `json:"seen,string,omitzero"`
	Settled settled   `json:"settled,omitzero"`
	// Running says that the replica may have minted since.
	Running bool `json:"running,omitzero"`
}

// registryFile is what a replica knows of its registry on disk. Only the
// follower's goroutine touches it, while that runs.
type registryFile struct {
	// dirty says that it lacks a key or a credential, and failing that the last
	// write failed.
	dirty, failing bool
	written        time.Time
	urgent         urgentFacts
	other          otherFacts
}

// urgentFacts and otherFacts sum up the rest of a registry, to tell when it has changed.
type urgentFacts struct {
	leaps  int
	format int64
	// replicas holds the ids of those that a roll call would wait for.
	replicas string
}

type otherFacts struct {
	expiries, hour int64
	verifiers      int
}

func (r *Replica) registryFacts() (urgentFacts, otherFacts) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var replicas []string
	for id, v := range r.verifiers {
		if v.Replica && !v.Left {
			replicas = append(replicas, id)
		}
	}
	slices.Sort(replicas)
	other := otherFacts{expiries: r.latest.Expiry + r.latest.SubjectExpiry + r.latest.Stray, hour: r.latest.Passed / 3600, verifiers: len(r.verifiers)}
	for _, expiry := range r.latest.Keys {
		other.expiries += expiry
	}
	return urgentFacts{r.leaps, r.latest.Format, strings.Join(replicas, " ")}, other
}

func (r *Replica) registryPath() (path, owner string) {
	return r.opts.StateFile + ".registry", fmt.Sprintf("%x", sha256.Sum256([]byte(r.opts.StoreName)))
}

func (r *Replica) loadRegistry() error {
	if r.newcomer = true; r.opts.StateFile == "" {
		r.registered.Store(true)
		return nil
	}
	path, owner := r.registryPath()
	saved, err := atomicfile.ReadOwn(r.opts.Disk, path, owner, r.opts.Log, r.readRegistry)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	r.newcomer, r.crashed, r.settled = saved.Latest.Serial == 0, saved.Running, saved.Settled
	saved.Latest.Seen.Serial = saved.Seen
	r.raise(saved.Latest)
	if saved.Saved.IsZero() { // release 0.1.0 wrote it, and knew nothing of subjects
		r.raise(store.Latest{SubjectExpiry: saved.Latest.Expiry})
	} else {
		r.pace.At = r.pace.At.Add(-min(max(r.opts.Now().Sub(saved.Saved), 0), maxAway))
	}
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
	urgent, other := r.registryFacts()
	dirty := r.file.dirty || urgent != r.file.urgent
	if dirty && !r.file.failing || (dirty || other != r.file.other) && time.Since(r.file.written) >= registryInterval {
		r.saveRegistry(true)
	}
}

func (r *Replica) saveRegistry(running bool) {
	if r.opts.StateFile == "" {
		return
	}
	path, owner := r.registryPath()
	defer atomicfile.Watch(r.opts.Log, path)()
	urgent, other := r.registryFacts()
	now := r.opts.Now().UTC()
	floor := r.raise(store.Latest{})
	saved := registry{
		Version: max(floor.Format, 1), Owner: owner, Latest: floor,
		Saved: now, Seen: floor.Seen.Serial, Settled: r.settled, Running: running,
		Ring: r.Ring().Stored(), Credentials: r.credentials.all(), Verifiers: r.knownVerifiers(),
	}
	err := r.opts.Disk.Replace(path, func(f io.WriterAt) error { return json.MarshalWrite(io.NewOffsetWriter(f, 0), &saved) })
	if err != nil {
		r.opts.Log.Error("cannot save the registry file", "error", err)
	} else {
		r.registered.Store(true)
	}
	r.file = registryFile{dirty: err != nil, failing: err != nil, written: time.Now(), urgent: urgent, other: other}
}
