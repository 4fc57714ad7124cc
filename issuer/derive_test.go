package issuer

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

func (n *node) tryDerive(parent Minted, req DeriveRequest) (Derived, error) {
	return n.Derive(context.Background(), n.root, idOf(parent), req)
}

// derive returns a shopper's token, in the form that wantVerdict takes.
func (n *node) derive(parent Minted, subject string) (m Minted) {
	n.w.t.Helper()
	d, err := n.tryDerive(parent, DeriveRequest{Subject: &subject})
	noError(n.w.t, err)
	m.ID, _ = parseID(d.Claims.ID)
	m.Raw, m.Expires, m.Warnings = d.Raw, d.Claims.Expires, d.Warnings
	return m
}

// signOut ends a subject of store 1, and returns the expiry that its entry outlasts.
func (n *node) signOut(subject string) int64 {
	n.w.t.Helper()
	_, err := n.RevokeAll(context.Background(), n.root, Cutoff{Store: "1", Subject: &subject})
	noError(n.w.t, err)
	for e := range n.replica.State().Set.All() {
		if e.Subject == subject {
			return e.Lapse - revocation.Linger
		}
	}
	n.w.t.Fatalf("%s has no entry", subject)
	return 0
}

func TestWhateverEndsTheParentEndsItsTokens(t *testing.T) {
	ctx := context.Background()
	cutoff := func(subject *string, api string) func(*node, Minted) error {
		return func(n *node, _ Minted) error {
			_, err := n.RevokeAll(ctx, n.root.Through(api), Cutoff{Store: "1", Subject: subject})
			return err
		}
	}
	for name, end := range map[string]func(*node, Minted) error{
		"id":      func(n *node, parent Minted) error { _, err := n.Revoke(ctx, n.root, idOf(parent)); return err },
		"text":    func(n *node, parent Minted) error { _, err := n.RevokePresented(ctx, n.root, parent.Raw); return err },
		"key":     func(n *node, parent Minted) error { _, err := n.RevokeKey(ctx, n.root, parent.KeyID); return err },
		"store":   cutoff(nil, ""),
		"subject": cutoff(new("1"), ""),
		"API":     cutoff(nil, "rmz"),
		"grace": func(n *node, parent Minted) error {
			_, _, err := n.Rotate(ctx, n.root, idOf(parent), time.Minute)
			late := n.derive(parent, "late")
			wantVerdict(n.w.t, late, nil, n.Verifier())
			wantEqual(n.w.t, "seconds that a token derived in the grace period has", late.Expires-n.Now().Unix(), 60)
			n.w.pass(time.Minute)
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBolt(t, func(t *testing.T, w *world) {
				n := w.start()
				edge := w.edge(verifier.Options{}, n)
				parent, err := n.Mint(ctx, n.root.Through("rmz"), MintRequest{})
				noError(t, err)
				before := n.derive(parent, "a")
				n.rotateKey("EdDSA", true)
				after, bystander := n.derive(parent, "b"), n.derive(n.mint(MintRequest{Store: new("2")}), "b")
				wantVerdict(t, before, nil, edge)
				wantVerdict(t, after, nil, edge)

				noError(t, end(n, parent))
				wantVerdict(t, before, verifier.ErrRevoked, edge, n.Verifier())
				wantVerdict(t, after, verifier.ErrRevoked, edge, n.Verifier())
				wantVerdict(t, bystander, nil, edge)
				_, err = n.tryDerive(parent, DeriveRequest{Subject: new("a")})
				wantError(t, err, ErrConflict)
			})
		})
	}
}

func TestSignOutOrdersTokensOnEveryReplica(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	edge, parent := w.edge(verifier.Options{}, nodes...), nodes[0].mint(MintRequest{})
	other := nodes[1].derive(parent, "other")
	w.step(-time.Minute) // no clock comes into it
	for round := range 10 {
		alive := []Minted{nodes[0].derive(parent, "a"), nodes[1].derive(parent, "a")}
		for _, m := range alive {
			wantVerdict(t, m, nil, edge, nodes[0].Verifier(), nodes[1].Verifier())
		}
		nodes[round%2].signOut("a")
		for _, m := range alive {
			wantVerdict(t, m, verifier.ErrRevoked, edge, nodes[0].Verifier(), nodes[1].Verifier())
		}
	}
	wantVerdict(t, other, nil, edge)
	wantVerdict(t, parent, nil, edge)
}

func TestRevokingOneDerivedToken(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		parent := n.mint(MintRequest{})
		lost, kept := n.derive(parent, "a"), n.derive(parent, "a")
		_, err := n.RevokePresented(t.Context(), n.root, lost.Raw)
		noError(t, err)
		wantVerdict(t, lost, verifier.ErrRevoked, n.Verifier())
		wantVerdict(t, kept, nil, n.Verifier())
		wantVerdict(t, parent, nil, n.Verifier())
		wantEqual(t, "the entry", storedEntries(t, n)[0], tokenEntry(lost.ID, lost.Expires))
		_, err = n.tryDerive(kept, DeriveRequest{Subject: new("a")})
		wantError(t, err, ErrNotFound)
	})
}

func TestSignOutLapsesWithTheDerivedTokens(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		parent := n.mint(MintRequest{TTL: new(365 * oneDay)})
		_, err := n.tryDerive(n.mint(MintRequest{Store: new("2")}), DeriveRequest{Subject: new("a"), TTL: new(oneDay)})
		noError(t, err)
		n.derive(parent, "a")
		w.pass(10 * time.Minute)
		last := n.derive(parent, "a")
		n.restart()
		wantEqual(t, "seconds to spare", n.signOut("a")-last.Expires, 60)
		w.pass(2 * time.Hour)
		w.pass(time.Minute)
		wantEqual(t, "entries but the horizon", len(storedEntries(t, n))-1, 0)
		wantVerdict(t, n.derive(parent, "a"), nil, n.Verifier())
		w.step(-2 * time.Hour)
		wantVerdict(t, last, verifier.ErrRevoked, n.Verifier())
	})
}

func TestSignOutAfterAFlush(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	a, b := nodes[0], nodes[1]
	parent := a.mint(MintRequest{TTL: new(365 * oneDay)})
	shopper := a.derive(parent, "a")
	w.redis.Do("flushall")
	// Until the roll call is over, a cutoff lasts as long as a token could.
	round := 0
	testenv.Eventually(t, "sign-outs are short again", func() bool {
		if _, err := b.sync(t.Context()); err != nil {
			return false
		}
		round++
		return b.signOut("probe-"+strconv.Itoa(round)) == shopper.Expires+60
	})
	wantEqual(t, "the entry outlasts the token", b.signOut("a") >= shopper.Expires, true)
	wantVerdict(t, shopper, verifier.ErrRevoked, a.Verifier(), b.Verifier())

	// The parent's record is gone, but from the memory of a replica that has used it.
	wantVerdict(t, a.derive(parent, "a"), nil, a.Verifier(), b.Verifier())
	_, err := b.tryDerive(parent, DeriveRequest{Subject: new("a")})
	wantError(t, err, ErrNotFound)
}

func TestDerivingStoresNothingButACount(t *testing.T) {
	test := func(t *testing.T, w *world) {
		n := w.start()
		parent := n.mint(MintRequest{})
		n.derive(parent, "first")
		head, events := n.replica.State().Cursor, len(auditOf(t, n))
		var commits atomic.Int64
		n.store.beforeCommit.Store(new(func(store.Change) { commits.Add(1) }))

		const workers, each = 4, 1000
		var ids sync.Map
		var wg sync.WaitGroup
		for worker := range workers {
			wg.Go(func() {
				for k := range each {
					d, err := n.tryDerive(parent, DeriveRequest{Subject: new(fmt.Sprint(worker, "-", k))})
					if _, repeated := ids.LoadOrStore(d.Claims.ID, true); err != nil || repeated {
						t.Errorf("the id %s is repeated, or %v", d.Claims.ID, err)
						return
					}
				}
			})
		}
		wg.Wait()
		if _, repeated := ids.Load(idOf(n.mint(MintRequest{}))); repeated || commits.Load() > 20 {
			t.Errorf("%d commits; a mint repeated an id: %v", commits.Load(), repeated)
		}
		wantEqual(t, "the log's head", n.replica.State().Cursor, head)
		wantEqual(t, "audit events, but for that mint's", len(auditOf(t, n))-1, events)
		n.restart()
		stored, err := n.Token(t.Context(), n.root, idOf(parent))
		noError(t, err)
		wantEqual(t, "the count", stored.Usage.Derived, 1+workers*each)
	}
	t.Run("embedded", func(t *testing.T) { onBolt(t, test) })
	t.Run("redis", func(t *testing.T) { test(t, onRedis(t)) })
}

func auditOf(t *testing.T, n *node) []store.AuditEvent {
	t.Helper()
	events, err := n.store.Audit(t.Context(), "", 0, maxPage)
	noError(t, err)
	return events
}

func TestDerivingGoesOnWhenRedisIsFullAndStopsWhenItIsDown(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	parent := n.mint(MintRequest{})
	w.redis.Do("config", "set", "maxmemory", 1)
	wantVerdict(t, n.derive(parent, "a"), nil, n.Verifier())
	w.redis.Kill()
	testenv.Eventually(t, "deriving stops", func() bool {
		_, err := n.tryDerive(parent, DeriveRequest{Subject: new("a")})
		return errors.Is(err, ErrUnavailable)
	})
}

func TestDerivedTokenEndsWithItsParentsSecret(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		const secondHS = "second-hs-secret-0123456789abcdefghijk"
		n := w.start(func(o *Options) { o.HSSecret = firstHS })
		parent := n.mint(MintRequest{Alg: new("HS256"), Prefix: "pk_", CallerLimit: new(int64(9)), Config: []byte(`{ "é": "<\u0041>" }`)})
		n.restart(func(o *Options) {
			o.Name, o.HSSecret, o.Verifier.HSSecrets = "https://renamed.example.com", secondHS, []string{firstHS}
		})
		shopper := n.derive(parent, "a")
		wantVerdict(t, shopper, nil, n.Verifier())

		n.restart(func(o *Options) { o.Verifier.HSSecrets = nil })
		wantVerdict(t, shopper, verifier.ErrInvalidToken, n.Verifier())
		_, err := n.tryDerive(parent, DeriveRequest{Subject: new("a")})
		wantError(t, err, ErrConflict)
	})
}

func TestDerivedConfigOnlyAdds(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		parent := n.mint(MintRequest{Config: []byte(`{"tier": {"n": 12345678901234567890}}`)})
		for added, want := range map[string]string{
			``:                                      `{"tier":{"n":12345678901234567890}}`,
			`{}`:                                    `{"tier":{"n":12345678901234567890}}`,
			`{"cart": 1.0}`:                         `{"cart":1.0,"tier":{"n":12345678901234567890}}`,
			`{"tier": {"n": 12345678901234567890}}`: `{"tier":{"n":12345678901234567890}}`,
			`{"tier": {"n": 12345678901234567891}}`: "cfg.tier",
			`{"t\u0069er": null}`:                   "cfg.tier",
			`{"TIER": 1}`:                           "cfg.TIER",
			`[]`:                                    "cfg",
		} {
			d, err := n.tryDerive(parent, DeriveRequest{Subject: new("a"), Config: []byte(added)})
			if fields, _ := errors.AsType[jsonbody.Fields](err); fields[want] == "" && (err != nil || string(d.Claims.Config) != want) {
				t.Errorf("adding %s gave %s, %v; want %s", added, d.Claims.Config, err, want)
			}
		}
	})
}

func TestOnlyWhatAReleaseWouldMisjudgeHasAVersion(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(func(o *Options) { o.Strict = true })
		parent := n.mint(MintRequest{RateLimit: new(int64(9))})
		want := func(m Minted, versioned, warned bool) {
			t.Helper()
			encoded, _, _ := strings.Cut(m.Raw, ".")
			header, err := base64.RawURLEncoding.DecodeString(encoded)
			noError(t, err)
			wantEqual(t, "ver is in "+string(header), strings.Contains(string(header), `"ver":2`), versioned)
			wantEqual(t, fmt.Sprint("the old edge is in ", m.Warnings), strings.Contains(fmt.Sprint(m.Warnings), "(old)"), warned)
		}
		w.edge(verifier.Options{}, n)
		want(n.derive(parent, "a"), true, false)

		old := feed.Poll{ID: "old", MaxStaleness: time.Minute}
		_, _, err := n.Feed(t.Context(), n.root, old)
		noError(t, err)
		want(n.derive(parent, "a"), true, true)
		want(n.mint(MintRequest{}), false, false)
		limited := n.mint(MintRequest{CallerLimit: new(int64(9))})
		want(limited, true, true)
		successor, _, err := n.Rotate(t.Context(), n.root, idOf(limited), 0)
		noError(t, err)
		want(successor, true, true)

		w.pass(2 * time.Minute) // it is stale, and serves nobody
		want(n.derive(parent, "a"), true, false)
		_, _, err = n.Feed(t.Context(), n.root, old)
		noError(t, err)
		w.pass(0)
		want(n.derive(parent, "a"), true, true)
		noError(t, n.SignOff(t.Context(), n.root, old))
		want(n.derive(parent, "a"), true, false)
	})
}
