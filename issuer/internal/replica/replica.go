// Package replica is one issuer process's copy of what checking depends on: the
// revocation set, the key ring, the credentials, the list of verifiers, and the
// latest serial and expiries. It follows the store's log to keep that copy,
// notices when the store has lost data, and writes back what is missing.
//
// These hold:
//   - The copy is merged with the store's data and never replaced by it, so a
//     store that goes back in time takes nothing away.
//   - Every write carries the replica's [store.Latest] and [Pace], so that a store
//     that has lost data hands out no serial again.
//   - A write-back starts with the revocations, ahead of the keys and credentials
//     that would admit their tokens, and counts only once the log has shown it.
//   - A cutoff that was made after a loss outlasts the tokens whose mints were lost.
//   - Nothing is dropped before [Replica.Passed].
//
// What to write back is decided in missing.go, with no clock, file or store.
package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	// heartbeat is how often a replica looks at an idle store, and so how soon it
	// notices that data was lost.
	heartbeat = 500 * time.Millisecond
	// SyncTimeout is how long a request waits for the replica to catch up.
	SyncTimeout = 2 * time.Second
	// embeddedID is the identity of a replica with no state file. Its store admits
	// one process, so each run takes the place of the last.
	embeddedID = "embedded"
)

// Options configure a [Replica].
type Options struct {
	Store store.Store
	// StateFile is set for a replica on a shared store, which StoreName names.
	StateFile, StoreName string
	Disk                 atomicfile.Disk // nil is the machine's
	// Issuer is the name that it mints under, and Name its own in receipts.
	Issuer, Name string
	MaxStaleness time.Duration // zero is no limit
	MaxTTL       time.Duration
	Vault        *keys.Vault
	Keys         keyring.Policy
	Now          func() time.Time
	Log          *slog.Logger
}

// A Replica is safe for concurrent use.
type Replica struct {
	opts     Options
	store    store.Store
	follower *follow.Follower

	// Only the follower's goroutine touches these, while that runs. newcomer says that
	// there was no registry, and crashed that the last run may have minted more than it says.
	file              registryFile
	settled           settled
	newcomer, crashed bool

	// restored is the latest loss after which our revocations were written back.
	restored atomic.Uint64
	// inDoubt is set during a roll call, and registered once this run has saved its registry.
	inDoubt, registered atomic.Bool

	ring        atomic.Pointer[keyring.Ring]
	vault       atomic.Pointer[keys.Vault]
	resealDue   atomic.Bool
	credentials Credentials
	uses        uses
	lastStep    atomic.Pointer[step]
	lastLook    atomic.Pointer[look]
	advances    atomic.Int64
	joined      chan Written

	mu sync.Mutex
	progress
	verifiers   map[string]store.Verifier
	tooOld      []string
	endedGraces []revocation.Entry

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Open starts a replica. With a wrong master key it fails and writes nothing.
// If the store is away it fails too, unless its state file lets it check tokens.
func Open(ctx context.Context, o Options) (_ *Replica, err error) {
	o.Disk = cmp.Or[atomicfile.Disk](o.Disk, atomicfile.OS{})
	r := &Replica{opts: o, store: o.Store, joined: make(chan Written, 1), verifiers: map[string]store.Verifier{}}
	r.uses.unsaved = map[string]int64{}
	r.vault.Store(o.Vault)
	r.ring.Store(new(keyring.New(o.Vault)))
	r.latest.MaxTTL = int64(o.MaxTTL / time.Second)
	if err := r.loadRegistry(); err != nil {
		return nil, err
	}
	if err := r.checkMasterKey(ctx); err != nil {
		return nil, err
	}
	r.follower, err = follow.New(follow.Options{
		Source: &source{Replica: r}, Name: o.Name, ID: embeddedID, StateFile: o.StateFile, Owner: o.StoreName, Disk: o.Disk,
		MaxStaleness: o.MaxStaleness, MaxBackoff: heartbeat / 2, GraceEnded: r.noteEndedGraces, Now: o.Now, Log: o.Log,
	})
	if err != nil {
		return nil, err
	}
	r.seen.By = r.follower.ID()
	if err := r.start(ctx); err != nil {
		if r.follower.Stale(r.State(), o.Now()) {
			return nil, errors.Join(fmt.Errorf("read the store: %w", err), r.follower.Close(ctx, r.follower.Unreported()))
		}
		o.Log.Warn("the store does not answer; checking tokens from the state file", "error", err)
	}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	r.stop = stop
	r.running.Go(func() { r.maintain(background) })
	return r, nil
}

// start starts following. After a loss, it gives the other replicas time to write back
// what this one may never have known.
func (r *Replica) start(ctx context.Context) error {
	patience := SyncTimeout
	if r.newcomer {
		patience += store.Silence // it knows of no revocation but the store's
	}
	err := r.follower.Start(ctx)
	if err != nil && !errors.Is(err, store.ErrGap) || err == nil && !r.inDoubt.Load() {
		return err
	}
	if r.await(ctx, patience, func(s *follow.State) bool { return s.Err == nil && !r.inDoubt.Load() }) {
		_, _ = r.Sync(ctx) // if that fails, the state goes stale
	}
	return r.follower.Err()
}

// Close stops the chores, then the follower by way of the verifier that was built
// on it, and then saves what is unsaved.
func (r *Replica) Close(closeVerifier func() error) error {
	r.stop()
	r.running.Wait()
	err := closeVerifier()
	if err := r.recordEndedGraces(context.Background()); err != nil {
		r.opts.Log.Warn("could not record the end of grace periods", "error", err)
	}
	if err := r.saveUses(context.Background()); err != nil {
		r.opts.Log.Warn("could not record the use of credentials", "error", err)
	}
	r.saveRegistry(r.crashed || r.inDoubt.Load())
	return err
}

// Follower holds the replica's revocations and public keys, for a verifier to judge by.
func (r *Replica) Follower() *follow.Follower { return r.follower }

// State is what the replica knows now, which may be a moment behind the store.
func (r *Replica) State() *follow.State { return r.follower.State() }
