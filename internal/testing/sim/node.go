package sim

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	rootSecret = "simulated-root-secret-0123456789abcdef"
	maxTTL     = 87600 * time.Hour
	stateFile  = "state"
)

var errKilled = errors.New("the process was killed")

// A node is a machine that runs a replica or an edge. The world's mutex guards
// what follows frozen.
type node struct {
	w       *world
	place   string
	replica bool
	clock   clock
	frozen  latch

	// name is its name in receipts. It changes when the disk is lost.
	name         string
	disk         *disk
	dice         *rand.Rand
	cut, garbled bool
	// old says that an edge runs the first release.
	old bool
	// process is nil while the node is down.
	process *process
	history
}

// A process is one run of the product on a node.
type process struct {
	node     *node
	name     string
	disk     *disk
	launched time.Time
	// dead is closed when it is killed, after which it reaches no disk or network.
	dead chan struct{}
	kill func()
	// stop asks it to shut down.
	stop     context.CancelFunc
	stopping bool
	verifier *verifier.Verifier // nil until it has started
	issuer   *issuer.Issuer     // nil for an edge
	follower *follow.Follower   // nil for a replica
	// old is as its node was at the launch, and answered says that a poll of an edge was.
	old, answered bool
	// toldOfChange says that the store has told a replica of a raised format.
	toldOfChange bool
	root         issuer.Caller
	recollects   recollection
	blocks       []block
}

// proceed holds a frozen process up, and fails for a dead one. Processes come by
// here at every use of the clock, the disk and the network.
func (p *process) proceed() error {
	p.node.frozen.pass(p.dead)
	select {
	case <-p.dead:
		return errKilled
	default:
		return nil
	}
}

func (p *process) now() time.Time {
	// The model may ask even a frozen verifier, which could thaw at any instant.
	if !p.node.w.asking.Load() {
		_ = p.proceed()
	}
	return p.node.clock.now()
}

// serving returns the node's process, if that takes requests.
func (n *node) serving() *process {
	n.w.mu.Lock()
	defer n.w.mu.Unlock()
	return n.up()
}

func (n *node) up() *process {
	if p := n.process; p != nil && p.verifier != nil && !p.stopping {
		return p
	}
	return nil
}

// launch starts a process. Like a supervisor, it tries again until that works.
func (n *node) launch() {
	ctx, stop := context.WithCancel(context.Background())
	p := &process{node: n, name: n.name, disk: n.disk, old: n.old, launched: time.Now(), dead: make(chan struct{}), stop: stop, recollects: n.recall()}
	p.kill = sync.OnceFunc(func() { close(p.dead); stop() })
	n.process = p
	o := verifier.Options{Name: n.name, MaxStaleness: n.w.Staleness, CacheSize: 1 << 18, Now: p.now, Logger: n.w.log.With("at", n.name)}
	open, files := p.openEdge, mount{n.disk, p}
	if n.replica {
		open = p.openReplica
	}
	delay := time.Duration(n.dice.IntN(1e6)) // so that no two processes tick together
	n.w.running.Go(func() {
		time.Sleep(delay)
		for ctx.Err() == nil {
			shutDown, err := open(ctx, files, o)
			if err == nil {
				<-ctx.Done()
				err = shutDown()
			} else {
				time.Sleep(time.Second)
			}
			o.Logger.Log(ctx, slog.LevelDebug, "ended", "error", err)
		}
	})
}

func (p *process) openReplica(ctx context.Context, files mount, o verifier.Options) (shutDown func() error, _ error) {
	w := p.node.w
	options := issuer.Options{
		Store: storeLink{p, w.store}, Name: "https://auth.example.com", RootSecrets: []string{rootSecret},
		Alg: keys.ES256, RotateEvery: 90 * 24 * time.Hour, JWKSMaxAge: time.Second,
		DefaultStore: "a", DefaultTTL: time.Hour, MaxTTL: maxTTL, Verifier: o,
	}
	if !w.embedded() {
		options.StateFile, options.StoreName, options.Disk = stateFile, atStore, files
	}
	i, err := issuer.Open(ctx, options)
	if err != nil {
		return nil, err
	}
	root, err := i.Authenticate(ctx, "", rootSecret)
	if err != nil {
		return nil, errors.Join(err, i.Close())
	}
	w.locked(func() { p.issuer, p.root, p.verifier = i, root, i.Verifier() })
	return i.Close, nil
}

func (p *process) openEdge(ctx context.Context, files mount, o verifier.Options) (shutDown func() error, _ error) {
	f, err := follow.New(follow.Options{
		Source: &balancer{p: p, next: int(p.node.place[1] - '0')}, Name: o.Name, StateFile: stateFile, Owner: "issuer", Disk: files,
		MaxStaleness: o.MaxStaleness, MaxBackoff: time.Second, Now: o.Now, Log: o.Logger,
	})
	if err != nil {
		return nil, err
	}
	v := verifier.Embed(f, nil, o)
	_ = f.Start(ctx) // it follows on, and is stale meanwhile
	p.node.w.locked(func() { p.verifier, p.follower = v, f })
	return v.Close, nil
}
