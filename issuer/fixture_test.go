package issuer

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/store/redis"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	firstRoot   = "first-root-secret-0123456789abcdefghij"
	firstMaster = "first-master-key-0123456789abcdefghijk"
	firstHS     = "first-hs-secret-0123456789abcdefghijkl"
	oneDay      = 24 * time.Hour
)

func TestMain(m *testing.M) {
	testenv.Overlap()
	m.Run()
}

// A world is one store, the replicas and edges around it, and their clock.
type world struct {
	t      *testing.T
	redis  *testenv.Redis // nil for the embedded store
	dir    string
	offset atomic.Int64
	// woken is set while everything sleeps, and is closed at the end of that.
	woken atomic.Pointer[chan struct{}]
	log   journal
	nodes int
}

// onBolt runs a test on the embedded store, in a bubble where waiting is free.
func onBolt(t *testing.T, test func(*testing.T, *world)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(t, &world{t: t, dir: t.TempDir()}) })
}

func onRedis(t *testing.T, args ...string) *world {
	t.Helper()
	t.Parallel()
	return &world{t: t, dir: t.TempDir(), redis: testenv.StartRedis(t, args...)}
}

// now is the clock as replicas and edges read it. It is where they sleep.
func (w *world) now() time.Time {
	if woken := w.woken.Load(); woken != nil {
		<-*woken
	}
	return w.clock()
}

func (w *world) clock() time.Time { return time.Now().Add(time.Duration(w.offset.Load())) }

// step sets the clock forward or back. Redis keeps its own.
func (w *world) step(d time.Duration) { w.offset.Add(int64(d)) }

// pass lets time in a bubble go by while everything sleeps, and then gives the
// chores time to be done.
func (w *world) pass(d time.Duration) {
	woken := make(chan struct{})
	w.woken.Store(&woken)
	time.Sleep(d)
	w.woken.Store(nil)
	close(woken)
	time.Sleep(3 * time.Second)
	synctest.Wait()
}

func (w *world) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(&w.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(p)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

// A node is a replica that can be restarted.
type node struct {
	*Issuer
	w       *world
	options Options
	store   *tappedStore
	root    Caller
	// serving is what edges reach: nil while the node is stopped.
	serving atomic.Pointer[Issuer]
}

func (w *world) newNode(changes ...func(*Options)) *node {
	w.nodes++
	name := "replica-" + strconv.Itoa(w.nodes)
	n := &node{w: w, options: Options{
		Name: "https://auth.example.com", RootSecrets: []string{firstRoot}, MasterKey: firstMaster,
		Alg: keys.ES256, RotateEvery: 90 * oneDay, JWKSMaxAge: 5 * time.Minute,
		DefaultStore: "1", DefaultTTL: 30 * oneDay, MaxTTL: 3650 * oneDay,
		Verifier: verifier.Options{Name: name, Now: w.now, Logger: w.logger()},
	}}
	if w.redis != nil {
		n.options.StateFile, n.options.StoreName = filepath.Join(w.dir, name), w.redis.Addr()
	}
	for _, change := range changes {
		change(&n.options)
	}
	w.t.Cleanup(n.halt)
	return n
}

func (w *world) start(changes ...func(*Options)) *node {
	w.t.Helper()
	n := w.newNode(changes...)
	noError(w.t, n.open())
	return n
}

// startTogether starts replicas at the same moment.
func (w *world) startTogether(count int, changes ...func(*Options)) (nodes []*node) {
	w.t.Helper()
	errs := make([]error, count)
	var wg sync.WaitGroup
	for i := range count {
		n := w.newNode(changes...)
		nodes = append(nodes, n)
		wg.Go(func() { errs[i] = n.open() })
	}
	wg.Wait()
	noError(w.t, errors.Join(errs...))
	return nodes
}

func (n *node) open() (err error) {
	o, w := n.options, n.w
	switch {
	case o.Store != nil:
	case w.redis == nil:
		o.Store, err = bolt.Open(filepath.Join(w.dir, "mintmark.db"), w.clock)
	default:
		o.Store, err = redis.Open(redis.Options{URL: w.redis.URL(), Timeout: 10 * time.Second, Log: slog.New(slog.DiscardHandler)})
	}
	if err != nil {
		return err
	}
	n.store = &tappedStore{Store: o.Store}
	o.Store = n.store
	if n.Issuer, err = Open(context.Background(), o); err != nil {
		return errors.Join(err, o.Store.Close())
	}
	n.serving.Store(n.Issuer)
	n.root, err = n.Authenticate(context.Background(), "", o.RootSecrets[0])
	return err
}

func (n *node) halt() {
	if n.serving.Swap(nil) != nil {
		if err := errors.Join(n.Close(), n.store.Close()); err != nil {
			n.w.t.Error(err)
		}
	}
}

func (n *node) restart(changes ...func(*Options)) {
	n.w.t.Helper()
	n.halt()
	for _, change := range changes {
		change(&n.options)
	}
	noError(n.w.t, n.open())
}

func (n *node) mint(req MintRequest) Minted {
	n.w.t.Helper()
	m, err := n.Mint(context.Background(), n.root, req)
	noError(n.w.t, err)
	return m
}

func (n *node) revoke(m Minted) Receipt {
	n.w.t.Helper()
	r, err := n.Revoke(context.Background(), n.root, idOf(m))
	noError(n.w.t, err)
	return r.Receipt
}

func (n *node) rotateKey(alg string, immediate bool) Key {
	n.w.t.Helper()
	k, err := n.RotateKey(context.Background(), n.root, alg, immediate)
	noError(n.w.t, err)
	return k
}

// maintainKeys does at once what the replica does every second.
func (n *node) maintainKeys() error {
	_, _, err := n.replica.EditRing(context.Background(), "system", n.keys.Maintain)
	return err
}

func (n *node) ring() []Key {
	n.w.t.Helper()
	list, err := n.Keys(context.Background(), n.root)
	noError(n.w.t, err)
	return list
}

func (n *node) publishes(kid string) bool {
	public, _ := n.PublicKeys()
	return slices.ContainsFunc(public, func(k *keys.Checker) bool { return k.ID() == kid })
}

func idOf(m Minted) string { return strconv.FormatUint(m.ID, 10) }

// edge starts a verifier that follows the first of the nodes that is running.
func (w *world) edge(o verifier.Options, nodes ...*node) *verifier.Verifier {
	w.t.Helper()
	o.Now, o.Logger = w.now, w.logger()
	follower, err := follow.New(follow.Options{
		Source: balancer{nodes[0].root, nodes}, Name: "edge", MaxStaleness: o.MaxStaleness, MaxBackoff: 100 * time.Millisecond, Now: o.Now, Log: o.Logger,
	})
	noError(w.t, err)
	v := verifier.Embed(follower, nil, o)
	w.t.Cleanup(func() { noError(w.t, v.Close()) })
	noError(w.t, follower.Start(context.Background()))
	return v
}

// A balancer is the feed without HTTP, which a bubble cannot hold.
type balancer struct {
	caller Caller
	nodes  []*node
}

func (b balancer) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	for _, n := range b.nodes {
		if i := n.serving.Load(); i != nil {
			entries, reply, err := i.Feed(ctx, b.caller, p)
			if err == nil {
				merge(slices.Collect(entries))
			}
			return reply, err
		}
	}
	return feed.Reply{}, ErrUnavailable
}

func (balancer) SignOff(context.Context, feed.Poll) error { return nil }

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func wantEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// wantVerdict checks a token at each verifier. A nil want is acceptance.
func wantVerdict(t *testing.T, m Minted, want error, at ...*verifier.Verifier) {
	t.Helper()
	for n, v := range at {
		if _, err := v.Verify(m.Raw, verifier.Request{}); !errors.Is(err, want) {
			t.Fatalf("verifier %d said %v of token %d, want %v", n, err, m.ID, want)
		}
	}
}
