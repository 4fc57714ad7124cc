// Package issuer holds the rules: who may mint, derive, change and revoke which tokens,
// and look after keys, credentials, verifiers and backups. Each exported method
// of [Issuer] is one thing that a caller can do. The HTTP packages below it only
// translate, and its internal packages do the work that has no caller:
//
//   - replica follows the store, and writes back what the store loses;
//   - keyring decides which key signs;
//   - fleet serves the feed, and makes receipts;
//   - parents hands out the ids of derived tokens;
//   - archive finds records and audit events;
//   - backup saves and restores.
//
// It is a part of the mintmark program. Services that check tokens want package
// verifier, and their tests verifiertest.
package issuer

import (
	"cmp"
	"context"
	"log/slog"
	"sync"        //nolint:depguard // tries under one key take turns
	"sync/atomic" //nolint:depguard // the secrets are swapped whole, with no lock
	"time"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
	"github.com/mintmark-auth/mintmark/issuer/internal/backup"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/issuer/internal/parents"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// Options configure an [Issuer]. They mirror the settings, which check them.
type Options struct {
	// Store stays the caller's to close, after the issuer.
	Store store.Store
	// StateFile is set for a replica on a shared store, which StoreName names.
	StateFile, StoreName string
	// Disk holds the state file. Nil is the machine's.
	Disk atomicfile.Disk
	// SpoolDir holds a backup while it is restored. Empty is the system's temporary folder.
	SpoolDir string

	// Name is the public URL, and each token's iss.
	Name string
	// Each list of secrets starts with the current one, and may be empty.
	RootSecrets, VerifySecrets []string
	// MasterKey seals private keys. PreviousMasterKeys only open them.
	MasterKey          string
	PreviousMasterKeys []string
	// HSSecret signs HS tokens. Verifier.HSSecrets are accepted besides.
	HSSecret string
	// SSO lets people sign in to the console.
	SSO SSO

	Alg keys.Alg
	// RotateEvery is zero for never.
	RotateEvery, JWKSMaxAge time.Duration

	DefaultStore       string
	DefaultTTL, MaxTTL time.Duration
	// MaxDerivedTTL is zero for a day.
	MaxDerivedTTL time.Duration
	// Strict refuses a request that would get a warning.
	Strict bool

	// Verifier configures the issuer's own verifier, and supplies the clock and
	// the logger. Its MaxStaleness is zero for no limit.
	Verifier verifier.Options
	// Minted, if set, is called for each token with the API that minted it.
	Minted func(api string)
	// Derived, if set, is called for each derived token.
	Derived func()
}

// An Issuer is one replica. It is safe for concurrent use.
type Issuer struct {
	opts  Options
	now   func() time.Time
	log   *slog.Logger
	store history

	replica  *replica.Replica
	fleet    *fleet.Fleet
	parents  *parents.Parents
	archive  *archive.Archive
	backups  *backup.Backups
	verifier *verifier.Verifier

	keys    keyring.Policy
	secrets atomic.Pointer[secrets]
	tries   [256]sync.Mutex // by the first byte of an attempt's key
}

// A history is the part of the store that no replica keeps a copy of. All else
// goes through the replica.
type history interface {
	store.Archive
	store.Counters
}

// Open starts a replica. With a wrong master key it fails and writes nothing.
// If the store is away it fails too, unless its state file lets it check tokens.
func Open(ctx context.Context, o Options) (*Issuer, error) {
	if o.Verifier.Now == nil {
		o.Verifier.Now = time.Now
	}
	i := &Issuer{
		opts: o, now: o.Verifier.Now, log: cmp.Or(o.Verifier.Logger, slog.Default()), store: o.Store,
		keys: keyring.Policy{Alg: o.Alg, RotateEvery: o.RotateEvery, JWKSMaxAge: o.JWKSMaxAge},
	}
	i.secrets.Store(newSecrets(o))
	vault, err := keys.NewVault(o.MasterKey, o.PreviousMasterKeys...)
	if err != nil {
		return nil, err
	}
	i.replica, err = replica.Open(ctx, replica.Options{
		Store: o.Store, StateFile: o.StateFile, StoreName: o.StoreName, Disk: o.Disk, Issuer: o.Name, Name: o.Verifier.Name,
		MaxStaleness: o.Verifier.MaxStaleness, MaxTTL: o.MaxTTL, Vault: vault, Keys: i.keys, Now: i.now, Log: i.log,
	})
	if err != nil {
		return nil, err
	}
	i.fleet = fleet.New(i.replica, o.Store, i.now, i.log)
	i.parents = parents.New(i.replica, i.fleet, o.Store, i.now, i.log)
	i.archive = archive.New(i.replica, i.fleet, o.Store, i.now, i.log)
	i.backups = &backup.Backups{
		Replica: i.replica, Fleet: i.fleet, Archive: i.archive, Store: o.Store, Issuer: o.Name,
		Keys: i.keys, MaxTTL: o.MaxTTL, Now: i.now, SpoolDir: o.SpoolDir,
	}
	o.Verifier.HSSecrets, o.Verifier.Basic = acceptedHSSecrets(o), i.basicClaims
	i.verifier = verifier.Embed(i.replica.Follower(), o.Store, o.Verifier)
	return i, nil
}

// Verifier is the replica's own verifier. The issuer closes it.
func (i *Issuer) Verifier() *verifier.Verifier { return i.verifier }

// Name is the issuer's public URL.
func (i *Issuer) Name() string { return i.opts.Name }

// Now is the time on the issuer's clock.
func (i *Issuer) Now() time.Time { return i.now() }

// DefaultTTL is how long a token lives if its mint does not say.
func (i *Issuer) DefaultTTL() time.Duration { return min(i.opts.DefaultTTL, i.opts.MaxTTL) }

// MaxTTL is the longest that a token may live.
func (i *Issuer) MaxTTL() time.Duration { return i.opts.MaxTTL }

// EndFeed ends the polls that are waiting, so that a server can drain.
func (i *Issuer) EndFeed() { i.fleet.EndFeed() }

// Close stops the replica, after reporting its counts and signing off.
func (i *Issuer) Close() error {
	i.archive.Close()
	i.parents.Close()
	i.fleet.Close()
	return i.replica.Close(i.verifier.Close)
}

// sync returns a state that holds all that any replica has acknowledged.
func (i *Issuer) sync(ctx context.Context) (*follow.State, error) {
	s, err := i.replica.Sync(ctx)
	return s, i.outage(ctx, err)
}
