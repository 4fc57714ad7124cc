package issuer

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/memstore"
)

// A countedStore counts the items that its lists give. It can also have no filters' lists,
// and then says so.
type countedStore struct {
	store.Store
	unindexed atomic.Bool
	read      atomic.Int64
}

func (s *countedStore) Gaps(context.Context) (gaps store.Gaps, _ error) {
	if s.unindexed.Load() {
		gaps.Unindexed = 1
	}
	return gaps, nil
}

func counted[T any](s *countedStore, index store.Index, items []T) []T {
	if s.unindexed.Load() && strings.HasPrefix(string(index), store.FilterMark) {
		return nil
	}
	s.read.Add(int64(len(items)))
	return items
}

func (s *countedStore) Records(ctx context.Context, index store.Index, before uint64, limit int) ([]store.Record, error) {
	records, err := s.Store.Records(ctx, index, before, limit)
	return counted(s, index, records), err
}

func (s *countedStore) Audit(ctx context.Context, index store.Index, before uint64, limit int) ([]store.AuditEvent, error) {
	events, err := s.Store.Audit(ctx, index, before, limit)
	return counted(s, index, events), err
}

func (w *world) startCounted() (*node, *countedStore) {
	s := &countedStore{Store: memstore.New(w.now)}
	return w.start(func(o *Options) { o.Store = s }), s
}

func (n *node) put(c store.Change) {
	n.w.t.Helper()
	_, err := n.replica.Commit(context.Background(), c)
	noError(n.w.t, err)
}

// allPages joins the ids of a list's pages.
func allPages(t *testing.T, page func(cursor string) (ids []uint64, next string, _ error)) (all []uint64) {
	t.Helper()
	for cursor := ""; ; {
		ids, next, err := page(cursor)
		noError(t, err)
		if all, cursor = append(all, ids...), next; next == "" {
			return all
		}
	}
}

func (n *node) tokenIDs(c Caller, q Query) []uint64 {
	return allPages(n.w.t, func(cursor string) (ids []uint64, _ string, _ error) {
		q.Cursor = cursor
		page, next, err := n.Tokens(context.Background(), c, q)
		for _, t := range page {
			ids = append(ids, t.ID)
		}
		return ids, next, err
	})
}

func (n *node) eventIDs(c Caller, q AuditQuery) []uint64 {
	return allPages(n.w.t, func(cursor string) (ids []uint64, _ string, _ error) {
		q.Cursor = cursor
		page, next, err := n.FindEvents(context.Background(), c, q)
		for _, e := range page {
			ids = append(ids, e.ID)
		}
		return ids, next, err
	})
}

func TestFiltersAgainstAModel(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, s := w.startCounted()
		random, start := rand.New(rand.NewPCG(1, 2)), w.now().Add(-time.Hour)
		pick := func(from ...string) string { return from[random.IntN(len(from))] }
		skews := []time.Duration{0, 0, 0, time.Second, -time.Second, time.Second + 1, -20 * time.Second, 5 * time.Minute, -6 * time.Minute, 90 * oneDay}
		var c store.Change
		for k := range 120 {
			at := start.Add(time.Duration(k) * 5 * time.Second)
			id, storeID, who := uint64(at.UnixMicro()), pick("a", "b"), pick("root", "Ada@example.com", "ada@example.com", "sso:A", "sso:a")
			c.Records = append(c.Records, store.Record{ID: id, Expires: w.now().Unix() + 9999, CreatedBy: who, Grant: store.Grant{Store: storeID, Subject: pick("a", "b", "web")}})
			c.History = append(c.History, store.AuditEvent{
				ID: id, Time: at.Add(skews[random.IntN(len(skews))]), Store: pick("", "a", "b"), Actor: who,
				Action: pick("token.mint", "token.revoke"), Target: pick("a", fmt.Sprint(id), fmt.Sprint(c.Records[0].ID)),
			})
		}
		n.put(c)
		records, _ := s.Store.Records(t.Context(), store.IndexOf("", ""), 0, 999)
		events, _ := s.Store.Audit(t.Context(), "", 0, 999)
		is := func(wanted, value string) bool { return wanted == "" || wanted == value }
		isWho := func(wanted, value string) bool {
			return is(wanted, value) || wanted[0] == 'A' && strings.EqualFold(wanted, value)
		}
		sometimes := func() (at time.Time) {
			if random.IntN(2) == 0 {
				at = events[random.IntN(len(events))].Time.Add(time.Duration(random.IntN(3) - 1))
			}
			return at
		}

		found := 0
		for round := range 300 {
			s.unindexed.Store(round%5 == 0)
			caller, who, paging := n.root, pick("", "root", "ADA@example.com", "sso:A"), Paging{Limit: 3 + random.IntN(20)}
			caller.store = pick("", "", "a")
			tokens := Query{Store: caller.store, Subject: pick("", "a", "web"), CreatedBy: who, Paging: paging}
			var want []uint64
			for _, r := range records {
				if is(caller.store, r.Store) && is(tokens.Subject, r.Subject) && isWho(who, r.CreatedBy) {
					want = append(want, r.ID)
				}
			}
			wantEqual(t, fmt.Sprintf("%+v", tokens), fmt.Sprint(n.tokenIDs(n.root, tokens)), fmt.Sprint(want))

			q := AuditQuery{Actor: who, Action: pick("", "token.revoke", "token.mint"), Target: pick("", "", "a", fmt.Sprint(c.Records[0].ID), fmt.Sprint(c.Records[round%120].ID)), Paging: paging}
			if q.Since, q.Until = sometimes(), sometimes(); !q.Until.After(q.Since) {
				q.Until = time.Time{}
			}
			want = nil
			for _, e := range events {
				if is(caller.store, e.Store) && isWho(who, e.Actor) && is(q.Action, e.Action) && is(q.Target, e.Target) &&
					!e.Time.Before(q.Since) && (q.Until.IsZero() || e.Time.Before(q.Until)) {
					want = append(want, e.ID)
				}
			}
			wantEqual(t, fmt.Sprintf("%+v in %q", q, caller.store), fmt.Sprint(n.eventIDs(caller, q)), fmt.Sprint(want))
			found += len(want)
		}
		wantEqual(t, "the queries find something", found > 1000, true)
	})
}

func TestFiltersReadLittle(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, s := w.startCounted()
		var c store.Change
		start := w.now().Add(-4 * time.Hour)
		for k := range maxScan + 100 {
			at := start.Add(time.Duration(k) * time.Second)
			r := store.Record{ID: uint64(at.UnixMicro()), CreatedBy: []string{"one", "two"}[k%2], Grant: store.Grant{Store: []string{"a", "b"}[k%2], Subject: "web"}}
			if k == 0 {
				r.Subject = "rare"
			}
			c.Records = append(c.Records, r)
			c.History = append(c.History, store.AuditEvent{ID: r.ID, Time: at, Actor: r.CreatedBy, Action: "token.mint", Store: r.Store, Target: strconv.FormatUint(r.ID, 10)})
		}
		n.put(c)
		bound := n.root
		bound.store = "a"
		little := func(what string, ids []uint64, want int) {
			t.Helper()
			if read := s.read.Swap(0); len(ids) != want || read > 200 {
				t.Errorf("%s: found %d, want %d, and read %d", what, len(ids), want, read)
			}
		}
		s.read.Store(0)
		little("a rare subject", n.tokenIDs(n.root, Query{Subject: "rare"}), 1)
		little("that of a busy creator", n.tokenIDs(n.root, Query{Subject: "rare", CreatedBy: "one"}), 1)
		little("a rare creator of a busy subject", n.tokenIDs(n.root, Query{Subject: "web", CreatedBy: "three"}), 0)
		little("a creator that is busy elsewhere", n.tokenIDs(bound, Query{CreatedBy: "two"}), 0)
		little("an actor that is busy elsewhere", n.eventIDs(bound, AuditQuery{Actor: "two"}), 0)
		little("a rare action of a busy actor", n.eventIDs(bound, AuditQuery{Actor: "one", Action: "token.revoke"}), 0)
		little("a mint's target", n.eventIDs(bound, AuditQuery{Target: c.History[0].Target}), 1)
		little("ten seconds", n.eventIDs(n.root, AuditQuery{Since: start.Add(time.Hour), Until: start.Add(time.Hour + 10*time.Second)}), 10)

		s.unindexed.Store(true)
		page, next, err := n.Tokens(t.Context(), n.root, Query{Subject: "rare"})
		wantEqual(t, "a scan stops, and says where", len(page) == 0 && next != "" && err == nil, true)
		wantEqual(t, "what all its pages find", len(n.tokenIDs(n.root, Query{Subject: "rare"})), 1)
	})
}
