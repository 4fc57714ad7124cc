// Package verifier checks Mintmark tokens in your own process.
//
// A [Verifier] follows the issuer in the background and holds its public keys
// and revocations in memory, so a check never waits on the network or the disk.
// Once a revocation's receipt counts a verifier as confirmed, that verifier
// refuses the token.
//
// Use [Verifier.Require] as net/http middleware, or call [Verifier.Verify].
package verifier

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/meter"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/keys"
)

const (
	startTimeout = 30 * time.Second
	stopTimeout  = 2 * time.Second
	maxBackoff   = 2 * time.Second
)

// A Verifier checks tokens. It is safe for concurrent use.
type Verifier struct {
	opts     Options
	proxies  address.Proxies
	cache    *cache
	brake    *brake
	follower *follow.Follower
	ledger   *meter.Ledger
	close    func() error

	shared     atomic.Pointer[map[string][]*keys.Checker] // the HS secrets, by kid
	lastHeader atomic.Pointer[header]
	scratch    sync.Pool
}

// New returns a verifier once it can check tokens: when the issuer has
// answered or, failing that, from a recent state file. It keeps trying until
// ctx ends, or for 30 seconds if ctx has no deadline; a wrong secret fails at
// once. After that ctx plays no part, and the caller must call Close.
func New(ctx context.Context, o Options) (*Verifier, error) {
	if err := o.check(); err != nil {
		return nil, fmt.Errorf("verifier: %w", err)
	}
	o = o.withDefaults()
	following := follow.Options{
		Name: o.Name, StateFile: o.StateFile, MaxStaleness: max(o.MaxStaleness, 0),
		MaxBackoff: maxBackoff, Now: o.Now, Log: o.Logger,
	}
	var sink usage.Sink
	if o.Server != "" {
		client, err := feed.NewClient(o.Server, o.Secret, o.HTTPClient)
		if err != nil {
			return nil, fmt.Errorf("verifier: %w", err)
		}
		following.Source, following.Owner, sink = client, client.Server(), client
	}
	follower, err := follow.New(following)
	if err != nil {
		return nil, fmt.Errorf("verifier: %w", err)
	}
	v := Embed(follower, sink, o)
	if err := v.start(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("verifier: %w", err), v.Close())
	}
	return v, nil
}

// Embed is how the issuer makes its own verifier, which follows the store
// rather than a server. Closing the verifier closes the follower. Other
// programs use [New].
func Embed(follower *follow.Follower, sink usage.Sink, o Options) *Verifier {
	o = o.withDefaults()
	v := &Verifier{
		opts: o, proxies: address.NewProxies(o.TrustedProxies, o.ClientIPHeader), cache: newCache(o.CacheSize),
		brake: newBrake(), follower: follower, ledger: meter.NewLedger(), scratch: sync.Pool{New: func() any { return new(scratch) }},
	}
	v.SetHSSecrets(o.HSSecrets)
	var reporter *meter.Reporter
	if sink != nil {
		reporter = meter.StartReporter(v.ledger, sink, follower.Unreported(), o.Now, o.Logger)
	}
	v.close = sync.OnceValue(func() error {
		var unreported []usage.Report
		if reporter != nil {
			ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
			defer cancel()
			unreported = reporter.Close(ctx)
		}
		ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
		defer cancel()
		return follower.Close(ctx, unreported)
	})
	return v
}

// SetHSSecrets replaces [Options.HSSecrets]. Tokens of a secret that is left out
// are refused at once. A secret shorter than 32 characters verifies nothing.
func (v *Verifier) SetHSSecrets(secrets []string) {
	shared := map[string][]*keys.Checker{}
	for _, secret := range secrets {
		for _, k := range keys.Shared(secret) {
			shared[k.Checker().ID()] = append(shared[k.Checker().ID()], k.Checker())
		}
	}
	v.shared.Store(&shared)
}

func (v *Verifier) start(ctx context.Context) error {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, startTimeout)
		defer cancel()
	}
	err := v.follower.Start(ctx)
	switch {
	case errors.Is(err, feed.ErrRefused):
		return fmt.Errorf("the secret needs the VERIFY permission: %w", err)
	case v.opts.Server == "" && !v.Status().Ready:
		return fmt.Errorf("state file %s is older than %s: %w", v.opts.StateFile, v.opts.MaxStaleness, ErrStale)
	case err == nil:
		return nil
	}
	v.opts.Logger.Warn("the issuer does not answer; trying on", "serving_from_file", v.Status().Ready, "error", err)
	if v.opts.NoWait {
		return nil
	}
	return v.follower.WaitFresh(ctx)
}

// Close reports the last counts and signs off, so that revocations no longer
// wait for this verifier. Later checks fail with [ErrStale].
func (v *Verifier) Close() error { return v.close() }

// Status is a verifier's condition, for health checks and metrics.
type Status struct {
	// Ready says that tokens can be checked.
	Ready bool
	// Fresh is when the verifier was last known to be up to date, or zero.
	Fresh time.Time
	// Revocations is the number of entries in its revocation set.
	Revocations int
	// Uncounted is how many requests did not fit among the unreported counts.
	Uncounted int64
}

// Status returns the verifier's condition.
func (v *Verifier) Status() Status {
	s := v.follower.State()
	return Status{Ready: !v.follower.Stale(s, v.opts.Now()), Fresh: s.Fresh, Revocations: s.Set.Len(), Uncounted: v.ledger.Lost()}
}
