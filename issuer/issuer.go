// Package issuer mints, rotates and revokes tokens, and looks after keys and
// credentials. Every rule lives here; the HTTP packages below only translate.
//
// It is a part of the mintmark program. Services that check tokens want package
// verifier, and their tests verifiertest.
package issuer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// Options configure an [Issuer]. They mirror the settings, which check them.
type Options struct {
	// Store stays the caller's to close, after the issuer.
	Store store.Store
	// StateFile is set for a replica on a shared store, which StoreName names.
	StateFile, StoreName string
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

	Alg keys.Alg
	// RotateEvery is zero for never.
	RotateEvery, JWKSMaxAge time.Duration

	DefaultStore       string
	DefaultTTL, MaxTTL time.Duration

	// Verifier configures the issuer's own verifier, and supplies the clock and
	// the logger. Its MaxStaleness is zero for no limit.
	Verifier verifier.Options
	// Minted, if set, is called for each token with the API that minted it.
	Minted func(api string)
}

// An Issuer is one replica. It is safe for concurrent use.
type Issuer struct {
	opts     Options
	store    store.Store
	now      func() time.Time
	log      *slog.Logger
	replica  *replica
	follower *follow.Follower
	verifier *verifier.Verifier

	shared     map[keys.Alg]*keys.Key
	configured []configuredCredential
	settled    settledGraces

	// introduced is closed once verifiers have had time to learn the name and
	// key that this replica signs with.
	introduced chan struct{}
	feedEnded  chan struct{}
	endFeed    func()
	stop       context.CancelFunc
	running    sync.WaitGroup
}

// Open starts a replica. With a wrong master key it fails and writes nothing.
// If the store is away it fails too, unless its state file lets it check tokens.
func Open(ctx context.Context, o Options) (*Issuer, error) {
	if o.Verifier.Now == nil {
		o.Verifier.Now = time.Now
	}
	i := &Issuer{
		opts: o, store: o.Store, now: o.Verifier.Now, log: cmp.Or(o.Verifier.Logger, slog.Default()),
		shared: map[keys.Alg]*keys.Key{}, configured: configuredCredentials(o),
		introduced: make(chan struct{}), feedEnded: make(chan struct{}),
	}
	i.endFeed = sync.OnceFunc(func() { close(i.feedEnded) })
	for _, k := range keys.Shared(o.HSSecret) {
		i.shared[k.Checker().Alg()] = k
	}
	if err := i.startFollowing(ctx); err != nil {
		return nil, err
	}
	if o.HSSecret != "" {
		o.Verifier.HSSecrets = append([]string{o.HSSecret}, o.Verifier.HSSecrets...)
	}
	i.verifier = verifier.Embed(i.follower, o.Store, o.Verifier)

	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	i.stop = stop
	i.running.Go(func() { i.introduce(background) })
	i.running.Go(func() { i.maintain(background) })
	return i, nil
}

func (i *Issuer) startFollowing(ctx context.Context) (err error) {
	o := i.opts
	if i.replica, err = newReplica(o, i.log); err != nil {
		return err
	}
	if err := i.replica.checkMasterKey(ctx); err != nil {
		return err
	}
	i.follower, err = follow.New(follow.Options{
		Source: i.replica, Name: o.Verifier.Name, ID: embeddedID,
		StateFile: o.StateFile, Owner: o.StoreName,
		MaxStaleness: o.Verifier.MaxStaleness, MaxBackoff: 250 * time.Millisecond,
		GraceEnded: i.settled.add, Now: i.now, Log: i.log,
	})
	if err != nil {
		return err
	}
	i.replica.follower = i.follower
	if err := i.follower.Start(ctx); err != nil {
		if i.follower.Stale(i.follower.State(), i.now()) {
			return errors.Join(fmt.Errorf("read the store: %w", err), i.follower.Close(ctx, i.follower.Unreported()))
		}
		i.log.Warn("the store does not answer; checking tokens from the state file", "error", err)
	}
	return nil
}

// embeddedID is the identity of a replica with no state file. Its store admits
// one process, so each run takes the place of the last.
const embeddedID = "embedded"

// introduce holds minting back until verifiers know a new name or first key.
func (i *Issuer) introduce(ctx context.Context) {
	defer close(i.introduced)
	select {
	case at := <-i.replica.joined:
		if at == (store.Cursor{}) {
			return
		}
		if _, err := i.await(ctx, at); err != nil && ctx.Err() == nil {
			i.log.Warn("could not wait for verifiers to learn this issuer's name", "error", err)
		}
	case <-ctx.Done():
	}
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
func (i *Issuer) EndFeed() { i.endFeed() }

// Close stops the replica, after reporting its counts and signing off.
func (i *Issuer) Close() error {
	i.endFeed()
	i.stop()
	i.running.Wait()
	err := i.verifier.Close()
	if err := i.recordSettled(context.Background()); err != nil {
		i.log.Warn("could not record the end of grace periods", "error", err)
	}
	i.replica.saveRegistry()
	return err
}
