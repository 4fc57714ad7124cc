package issuer

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

func TestWhileRedisIsDown(t *testing.T) {
	w := onRedis(t)
	ctx, n := t.Context(), w.start()
	edge := w.edge(verifier.Options{}, n)
	good, revoked := n.mint(MintRequest{}), n.mint(MintRequest{})
	credential, err := n.CreateCredential(ctx, n.root, CredentialRequest{Permissions: []string{"VERIFY"}})
	noError(t, err)
	n.revoke(revoked)

	w.redis.Kill()
	degraded := func() {
		t.Helper()
		start := time.Now()
		_, err := n.Mint(ctx, n.root, MintRequest{})
		wantError(t, err, ErrUnavailable)
		_, err = n.Revoke(ctx, n.root, idOf(good))
		wantError(t, err, ErrUnavailable)
		_, err = n.RevokeAll(ctx, n.root, Cutoff{Store: "1"})
		wantError(t, err, ErrUnavailable)
		for _, p := range []feed.Poll{{}, {ID: "edge", Cursor: n.replica.State().Cursor, Wait: feed.MaxWait}} {
			_, _, err = n.Feed(ctx, n.root, p)
			wantError(t, err, ErrUnavailable)
		}
		wantEqual(t, "a refusal waited for the store's timeout", time.Since(start) >= 10*time.Second, false)

		wantVerdict(t, good, nil, edge, n.Verifier())
		wantVerdict(t, revoked, verifier.ErrRevoked, edge, n.Verifier())
		_, err = n.Authenticate(ctx, "", credential.Secret)
		noError(t, err)
	}
	degraded()
	n.restart()
	degraded()
	if err := w.newNode().open(); err == nil || !strings.Contains(err.Error(), "cannot reach Redis") {
		t.Fatalf("a replica with no state file started with the error %v", err)
	}

	w.redis.Start()
	testenv.Eventually(t, "minting works again", func() bool {
		_, err := n.Mint(ctx, n.root, MintRequest{})
		return err == nil
	})
	n.revoke(good)
	wantVerdict(t, good, verifier.ErrRevoked, edge, n.Verifier())
}

func TestStoppedReplicaRefillsAnEmptyRedis(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	good, revoked := n.mint(MintRequest{}), n.mint(MintRequest{})
	credential, err := n.CreateCredential(t.Context(), n.root, CredentialRequest{Permissions: []string{"VIEW"}})
	noError(t, err)
	n.revoke(revoked)
	n.halt()
	w.redis.Do("flushall")
	// A start with the address spelt otherwise must lose nothing.
	n.restart(func(o *Options) { o.StoreName = "mistyped" })
	n.halt()
	w.redis.Do("flushall")
	n.restart(func(o *Options) { o.StoreName = w.redis.Addr() })

	fresh := w.start()
	wantVerdict(t, good, nil, fresh.Verifier())
	wantVerdict(t, revoked, verifier.ErrRevoked, fresh.Verifier())
	wantEqual(t, "the key that signs", fresh.mint(MintRequest{}).KeyID, good.KeyID)
	_, err = fresh.Authenticate(t.Context(), "", credential.Secret)
	noError(t, err)
}

func TestWriteBackThatIsLostIsRepeated(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	m := n.mint(MintRequest{})
	restore := w.dump()
	n.revoke(m)

	// The second loss falls between the write-back and the next look at the log.
	lostAgain := make(chan error, 1)
	once := sync.OnceFunc(func() { n.store.beforeWait.Store(new(func() { lostAgain <- restore() })) })
	n.store.beforeCommit.Store(new(func(store.Change) { once() }))
	noError(t, restore())
	noError(t, <-lostAgain)
	testenv.Eventually(t, "the store has the revocation", func() bool { return len(storedEntries(t, n)) == 1 })
}

func TestCutoffOutlastsATokenWhoseMintWasLost(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	a, b := nodes[0], nodes[1]
	a.mint(MintRequest{})
	b.mint(MintRequest{})
	restore := w.dump()

	// Only a knows of the long token when b makes the cutoff.
	resumeA, resumeB := a.stall(), b.stall()
	_, err := a.replica.Reserve(t.Context(), store.Reservation{Token: &revocation.Token{Store: "1", KeyID: "key", Expires: w.now().Add(1000 * oneDay).Unix()}})
	noError(t, err)
	lapse := a.replica.Latest().Expiry + revocation.Linger
	noError(t, restore())
	_, err = b.replica.Commit(t.Context(), store.Change{Cutoff: &revocation.Entry{Kind: revocation.KindCutoff, Store: "1"}})
	noError(t, err)
	resumeA()
	resumeB()
	testenv.Eventually(t, "the cutoff outlasts the token", func() bool { return storedEntries(t, b)[0].Lapse >= lapse })
}

func TestReceiptNamesVerifiersThatTheStoreLost(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	m := n.mint(MintRequest{})
	// Long ago, the store heard from one of them.
	noError(t, n.store.AddMissing(t.Context(), []store.Verifier{{ID: "old", Name: "old", MaxStaleness: 60, Heard: w.now().Add(-2 * time.Minute)}}))
	restore := w.dump()
	for _, id := range []string{"old", "young"} {
		_, _, err := n.Feed(t.Context(), n.root, feed.Poll{ID: id, MaxStaleness: time.Minute})
		noError(t, err)
	}

	resume := n.stall()
	noError(t, restore())
	wantEqual(t, "pending", fmt.Sprint(n.revoke(m).Pending), "[old replica-1 young]")
	resume()
	testenv.Eventually(t, "the store lists them again", func() bool {
		listed, now, err := n.store.Verifiers(t.Context())
		noError(t, err)
		return len(slices.DeleteFunc(listed, func(p store.Verifier) bool { return !p.MayServe(now) })) == 3
	})
}

func TestEdgeIsNoFresherThanAStuckReplica(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		m := n.mint(MintRequest{})
		edge := w.edge(verifier.Options{MaxStaleness: 4 * time.Second}, n)
		resume := n.stall()
		time.Sleep(4*time.Second + replica.SigningLease)
		wantVerdict(t, m, verifier.ErrStale, edge)
		resume()
		time.Sleep(3 * time.Second)
		wantVerdict(t, m, nil, edge)
	})
}

func TestDeletedCredentialLeavesMemory(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(3)
	a, b, away := nodes[0], nodes[1], nodes[2]
	c, err := a.CreateCredential(t.Context(), a.root, CredentialRequest{Permissions: []string{"VIEW"}})
	noError(t, err)
	_, err = away.Authenticate(t.Context(), "", c.Secret)
	noError(t, err)
	away.halt()
	_, err = a.DeleteCredential(t.Context(), a.root, c.ID)
	noError(t, err)
	noError(t, away.open())
	for _, n := range []*node{a, b, away, w.start()} {
		_, held := n.replica.Credentials().ByID(c.ID)
		wantEqual(t, n.options.Verifier.Name+" holds it", held, false)
		_, err = n.Authenticate(t.Context(), "", c.Secret)
		wantError(t, err, ErrUnauthorized)
	}
}

// Without a registry, a restart after a crash would not know to allow for lost mints.
func TestReplicaMintsOnlyOnceItsRegistryIsSaved(t *testing.T) {
	w := onRedis(t)
	m := w.start().mint(MintRequest{})
	disk := new(fullDisk)
	disk.full.Store(true)
	n := w.start(func(o *Options) { o.Disk = disk })
	_, err := n.Mint(t.Context(), n.root, MintRequest{})
	if wantError(t, err, ErrUnavailable); !strings.Contains(err.Error(), "data_dir") {
		t.Errorf("the error does not name the cause: %v", err)
	}
	n.revoke(m)
	disk.full.Store(false)
	testenv.Eventually(t, "it mints", func() bool {
		_, err := n.Mint(t.Context(), n.root, MintRequest{})
		return err == nil
	})
}
