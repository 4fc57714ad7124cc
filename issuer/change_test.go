package issuer

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

const oldOrigin, newOrigin = "https://old.example", "https://new.example"

func (n *node) edit(m Minted, req ChangeRequest) Changed {
	n.w.t.Helper()
	changed, err := n.Change(context.Background(), n.root, idOf(m), req)
	noError(n.w.t, err)
	return changed
}

func (n *node) show(m Minted) Token {
	n.w.t.Helper()
	t, err := n.Token(context.Background(), n.root, idOf(m))
	noError(n.w.t, err)
	return t
}

func (n *node) suspendStore(id string, suspended bool) Receipt {
	n.w.t.Helper()
	r, err := n.SuspendStore(context.Background(), n.root, id, suspended)
	noError(n.w.t, err)
	return r
}

// backUp returns a function that restores the present data into any node.
func (n *node) backUp() (restore func(into *node)) {
	n.w.t.Helper()
	var saved bytes.Buffer
	noError(n.w.t, n.Backup(context.Background(), n.root, &saved))
	return func(into *node) {
		n.w.t.Helper()
		_, err := into.Restore(context.Background(), into.root, bytes.NewReader(saved.Bytes()), func(_, _ api.Counts) {})
		noError(n.w.t, err)
	}
}

// justBefore runs act once, between the look and the write of the next change or rotation.
func (n *node) justBefore(act func()) {
	n.store.beforeCommit.Store(new(func(c store.Change) {
		if c.IfRevision != nil {
			n.store.beforeCommit.Store(nil)
			act()
		}
	}))
}

func TestAChangeReachesDerivedTokensOfEitherAge(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(func(o *Options) { o.HSSecret = firstHS })
		edge := w.edge(verifier.Options{HSSecrets: []string{firstHS}}, n)
		for _, alg := range []string{"ES256", "HS256"} {
			m := n.mint(MintRequest{Alg: &alg, Origins: []string{oldOrigin}})
			derive := func() string {
				d, err := n.Derive(t.Context(), n.root, idOf(m), DeriveRequest{Subject: new("shopper")})
				noError(t, err)
				return d.Raw
			}
			tokens := []string{m.Raw, derive()}
			judge := func(origin, ip string, want error) {
				t.Helper()
				for _, raw := range tokens {
					_, err := edge.Verify(raw, verifier.Request{Origin: origin, IP: netip.MustParseAddr(ip)})
					wantError(t, err, want)
				}
			}
			judge(oldOrigin, "192.0.2.1", nil)
			wantEqual(t, "confirmed", n.edit(m, ChangeRequest{Origins: []string{newOrigin}}).Receipt.Confirmed, 2)
			tokens = append(tokens, derive())
			n.edit(m, ChangeRequest{IPs: []string{"10.0.0.0/8"}})
			judge(oldOrigin, "10.0.0.1", verifier.ErrOriginNotAllowed)
			judge(newOrigin, "192.0.2.1", verifier.ErrIPNotAllowed)
			judge(newOrigin, "10.0.0.1", nil)
			n.edit(m, ChangeRequest{Origins: []string{oldOrigin}})
			judge(oldOrigin, "10.0.0.1", nil)
		}
	})
}

func TestChangesThatCross(t *testing.T) {
	w := onRedis(t)
	a, b := w.start(), w.start()
	m := a.mint(MintRequest{RateLimit: new(int64(1))})

	a.justBefore(func() { b.edit(m, ChangeRequest{Name: new("first")}) })
	a.edit(m, ChangeRequest{Name: new("second")})
	events, _, err := a.Audit(t.Context(), a.root, Paging{Limit: 1})
	noError(t, err)
	wantEqual(t, "detail", events[0].Detail, `name: "first" to "second"`)

	a.justBefore(func() { b.edit(m, ChangeRequest{RateLimit: new(int64(2))}) })
	both := a.edit(m, ChangeRequest{Origins: []string{newOrigin}})
	wantEqual(t, "limit", both.RateLimit, 2)
	wantEqual(t, "tag on the other replica", new(b.show(m)).ETag(), both.ETag())

	a.justBefore(func() { b.edit(m, ChangeRequest{RateLimit: new(int64(3))}) })
	_, err = a.Change(t.Context(), a.root, idOf(m), ChangeRequest{RateLimit: new(int64(4)), IfMatch: []string{both.ETag()}})
	wantError(t, err, ErrOutdated)
	wantEqual(t, "limit", a.show(m).RateLimit, 3)
}

func TestARotationAndASuspensionThatCross(t *testing.T) {
	w := onRedis(t)
	a, b := w.start(), w.start()
	suspend := ChangeRequest{Suspended: new(true)}
	rotate := func(n *node, m Minted, grace time.Duration) Minted {
		next, _, err := n.Rotate(t.Context(), n.root, idOf(m), grace)
		noError(t, err)
		return next
	}

	m := a.mint(MintRequest{})
	a.justBefore(func() { b.edit(m, suspend) })
	next := rotate(a, m, time.Hour)
	wantEqual(t, "status", next.Status, Suspended)
	wantVerdict(t, next, verifier.ErrSuspended, a.Verifier(), b.Verifier())
	b.edit(next, ChangeRequest{Suspended: new(false)})
	wantVerdict(t, next, nil, a.Verifier())
	wantVerdict(t, m, verifier.ErrSuspended, a.Verifier())

	m = a.mint(MintRequest{})
	next = rotate(a, m, time.Hour)
	wantEqual(t, "warned of the replaced", strings.Contains(strings.Join(a.edit(next, suspend).Warnings, ""), idOf(m)), true)
	wantEqual(t, "warnings once both are alike", len(a.edit(next, ChangeRequest{Suspended: new(false)}).Warnings), 0)

	m = a.mint(MintRequest{})
	a.justBefore(func() { rotate(b, m, time.Hour) })
	wantEqual(t, "warned of the replacement", strings.Contains(strings.Join(a.edit(m, suspend).Warnings, ""), "rotated"), true)

	m = a.mint(MintRequest{})
	a.justBefore(func() { rotate(b, m, 0) })
	_, err := a.Change(t.Context(), a.root, idOf(m), suspend)
	wantError(t, err, ErrConflict)
}

func TestNoLossOrRestoreBringsBackAnEarlierValue(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	m, resumed := n.mint(MintRequest{}), n.mint(MintRequest{Store: new("paid")})
	n.edit(m, ChangeRequest{Name: new("old"), Origins: []string{oldOrigin}})
	n.suspendStore("paid", true)
	restoreBackup, restoreDump := n.backUp(), w.dump()
	n.edit(m, ChangeRequest{Name: new("new"), Origins: []string{newOrigin}, Suspended: new(true)})
	n.suspendStore("paid", false)

	for _, lose := range []func(){func() { noError(t, restoreDump()) }, func() { w.redis.Do("flushall") }} {
		n.halt()
		lose()
		n.restart()
		restoreBackup(n)
		newcomer := w.start()
		got := newcomer.show(m)
		wantEqual(t, "values", got.Name+" "+strings.Join(got.Origins, " ")+" "+string(got.Status), "new "+newOrigin+" suspended")
		wantVerdict(t, resumed, nil, newcomer.Verifier())
		newcomer.halt()
	}
}

// One replica misses a write, and the store loses it. The other has yet to write it back.
func TestADecisionWaitsForAWriteBack(t *testing.T) {
	w := onRedis(t)
	knows, missed := w.start(), w.start()
	suspended, revoked := knows.mint(MintRequest{}), knows.mint(MintRequest{})
	restoreDump, resumeMissed := w.dump(), missed.stall()
	knows.edit(suspended, ChangeRequest{Suspended: new(true)})
	knows.revoke(revoked)
	resumeKnows := knows.stall()
	noError(t, restoreDump())
	_, err := knows.replica.SyncLatest(t.Context()) // as its next heartbeat would
	noError(t, err)
	resumeMissed()

	stale := ChangeRequest{Name: new("late"), IfMatch: []string{suspended.ETag()}}
	_, _, err = missed.Rotate(t.Context(), missed.root, idOf(revoked), 0)
	wantError(t, err, ErrUnavailable)
	_, err = missed.Change(t.Context(), missed.root, idOf(suspended), stale)
	wantError(t, err, ErrUnavailable)

	resumeKnows()
	testenv.Eventually(t, "the replica decides again", func() bool {
		_, _, err = missed.Rotate(t.Context(), missed.root, idOf(revoked), 0)
		return !errors.Is(err, ErrUnavailable)
	})
	wantError(t, err, ErrConflict)
	_, err = missed.Change(t.Context(), missed.root, idOf(suspended), stale)
	wantError(t, err, ErrOutdated)
	next, _, err := missed.Rotate(t.Context(), missed.root, idOf(suspended), 0)
	noError(t, err)
	wantEqual(t, "status", next.Status, Suspended)
}

func TestAlteringNothingRaisesNoFormat(t *testing.T) {
	w := onRedis(t)
	n, other := w.start(), w.start()
	m := n.mint(MintRequest{Origins: []string{oldOrigin}})
	same := n.edit(m, ChangeRequest{Name: new("new"), Origins: []string{oldOrigin}, Suspended: new(false)})
	wantEqual(t, "name", other.show(m).Name, "new")
	wantEqual(t, "confirmed", same.Receipt.Confirmed+n.suspendStore("typo", false).Confirmed, 4)
	wantEqual(t, "format raised", n.formatRaised(), false)

	defer other.stall()() // which might know better
	n.suspendStore("typo", false)
	wantEqual(t, "format raised", n.formatRaised(), true)
}

func TestANewNameRaisesNoFormat(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	m := n.mint(MintRequest{Name: "first"})
	restoreFirst := n.backUp()
	n.edit(m, ChangeRequest{Name: new("second")})
	restoreSecond, restoreDump := n.backUp(), w.dump()
	last := n.edit(m, ChangeRequest{Name: new("third")})
	restoreThird := n.backUp()

	restoreFirst(n)
	restoreSecond(n)
	wantEqual(t, "tag after older backups", new(n.show(m)).ETag(), last.ETag())
	n.halt()
	noError(t, restoreDump())
	n.restart()
	restoreThird(n)
	wantEqual(t, "name after a newer backup", n.show(m).Name, "third")
	wantEqual(t, "format", n.replica.Latest().Format, 0)
}

func TestChangesLeaveMemoryAndStayInTheRecord(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		edge := w.edge(verifier.Options{}, n)
		m := n.mint(MintRequest{TTL: new(oneDay), Origins: []string{oldOrigin}})
		n.edit(m, ChangeRequest{Name: new("private"), Origins: []string{newOrigin}, Suspended: new(true)})
		wantEqual(t, "entries at the edge", edge.Status().Revocations, 2)

		w.pass(oneDay + 2*time.Hour)
		w.pass(2 * time.Minute)
		wantEqual(t, "entries at the edge, with the horizon", edge.Status().Revocations, 1)
		wantEqual(t, "entries at the replica", n.Verifier().Status().Revocations, 1)
		wantEqual(t, "origin", n.show(m).Origins[0], newOrigin)

		w.step(-oneDay)
		wantVerdict(t, m, verifier.ErrRevoked, n.Verifier())
	})
}

func TestVersionOneOfTheFeed(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		m := n.mint(MintRequest{})
		poll := func(version uint16, cursor string) (kinds []revocation.Kind, next string) {
			entries, reply, err := n.Feed(t.Context(), n.root, feed.Poll{ID: "old", Version: version, Cursor: cursor})
			noError(t, err)
			for e := range entries {
				kinds = append(kinds, e.Kind)
			}
			return kinds, reply.Cursor
		}
		_, cursor := poll(1, "")
		wantEqual(t, "a cursor from before any change", cursor, n.replica.State().Cursor)

		// It acknowledges the event, and is pending all the same.
		go func() {
			time.Sleep(time.Second)
			poll(1, n.replica.State().Cursor)
		}()
		wantEqual(t, "pending", strings.Join(n.edit(m, ChangeRequest{Suspended: new(true)}).Receipt.Pending, " "), "old")
		kinds, cursor := poll(1, cursor)
		wantEqual(t, "entries of version 1", len(kinds), 0)
		kinds, _ = poll(2, cursor)
		wantEqual(t, "the change comes with the upgrade", slices.Equal(kinds, []revocation.Kind{revocation.KindChange}), true)
	})
}

func TestAChangeMustLeaveRoomForARotation(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		m := n.mint(MintRequest{})
		var origins []string
		for k := range maxListLength {
			origins = append(origins, "https://"+strings.Repeat("a", 50)+".example:"+strconv.Itoa(1000+k))
		}
		_, err := n.Change(t.Context(), n.root, idOf(m), ChangeRequest{Origins: origins})
		wantEqual(t, "refused for its size", err != nil && strings.Contains(err.Error(), "the limit is 7000"), true)
	})
}

func TestAFullRedisStillSuspends(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	m := n.mint(MintRequest{})
	w.redis.Do("config", "set", "maxmemory", "1")
	testenv.Eventually(t, "minting stops", func() bool {
		_, err := n.Mint(t.Context(), n.root, MintRequest{})
		return err != nil
	})
	n.edit(m, ChangeRequest{Suspended: new(true)})
	wantVerdict(t, m, verifier.ErrSuspended, n.Verifier())
}
