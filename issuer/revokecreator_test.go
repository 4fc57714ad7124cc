package issuer

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

// minter makes a credential, and returns it as a caller.
func (n *node) minter(permissions ...string) Caller {
	n.w.t.Helper()
	made, err := n.CreateCredential(context.Background(), n.root, CredentialRequest{Permissions: append(permissions, "TRANSACT")})
	noError(n.w.t, err)
	c, err := n.Authenticate(context.Background(), "", made.Secret)
	noError(n.w.t, err)
	return c
}

func (n *node) mintAs(c Caller) Minted {
	n.w.t.Helper()
	m, err := n.Mint(context.Background(), c, MintRequest{})
	noError(n.w.t, err)
	return m
}

func (n *node) revokeCreator(name string) CreatorRevocation {
	n.w.t.Helper()
	r, err := n.RevokeCreatedBy(context.Background(), n.root, CreatorCutoff{CreatedBy: name})
	noError(n.w.t, err)
	return r
}

// beforeEntries calls act before each commit that has entries, but not for act's own.
func (n *node) beforeEntries(act func(count int)) {
	var busy atomic.Bool
	count := 0
	n.store.beforeCommit.Store(new(func(c store.Change) {
		if len(c.Entries) > 0 && c.Announce && busy.CompareAndSwap(false, true) {
			count++
			act(count)
			busy.Store(false)
		}
	}))
}

// wantWarnings requires one warning for each phrase, in order.
func wantWarnings(t *testing.T, r CreatorRevocation, phrases ...string) {
	t.Helper()
	for n, phrase := range phrases {
		if len(r.Warnings) != len(phrases) || !strings.Contains(r.Warnings[n], phrase) {
			t.Fatalf("got the warnings %q, want %q", r.Warnings, phrases)
		}
	}
	wantEqual(t, "warnings: "+strings.Join(r.Warnings, " | "), len(r.Warnings), len(phrases))
}

func TestRevocationCatchesWhatIsMintedMeanwhile(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		thief := n.minter()
		tokens := []Minted{n.mintAs(thief)}
		n.beforeEntries(func(count int) {
			if count <= 2 {
				next, _, err := n.Rotate(t.Context(), thief, idOf(tokens[len(tokens)-1]), time.Hour)
				noError(t, err)
				tokens = append(tokens, n.mintAs(thief), next)
			}
		})
		r := n.revokeCreator(thief.clientID)
		wantEqual(t, "revoked", r.Revoked, 5)
		wantWarnings(t, r, "still exists")
		for _, m := range tokens {
			wantVerdict(t, m, verifier.ErrRevoked, n.Verifier())
			h, err := n.History(t.Context(), n.root, idOf(m))
			noError(t, err)
			wantEqual(t, "what ended it", h.EndedBy != nil && h.EndedBy.Action == "creator.revoke", true)
		}

		n.mintAs(thief)
		n.beforeEntries(func(int) { n.mintAs(thief) })
		wantWarnings(t, n.revokeCreator(thief.id), "still exists", "still minting")
	})
}

func TestRevocationOutlivesTheLossOfABatch(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	thief, edge := n.minter(), w.edge(verifier.Options{}, n)
	oldest := n.mintAs(thief)
	var c store.Change
	for k := range uint64(entryBatch) {
		r := oldest.Record
		r.ID += k + 1
		c.Records, c.Floor.Serial = append(c.Records, r), r.ID
	}
	n.put(c)
	newest, goBack := n.mintAs(thief), w.dump()

	// The replica never sees the first batch, and so cannot write it back.
	var resume func()
	n.beforeEntries(func(count int) {
		switch count {
		case 1:
			resume = n.stall()
		case 2:
			noError(t, goBack())
			resume()
		}
	})
	r := n.revokeCreator(thief.id)
	wantEqual(t, "revoked", r.Revoked, entryBatch+2)
	if len(r.Receipt.Pending) == 0 {
		wantVerdict(t, newest, verifier.ErrRevoked, edge)
	}
	wantVerdict(t, newest, verifier.ErrRevoked, n.Verifier())
	wantVerdict(t, oldest, verifier.ErrRevoked, n.Verifier())
	wantEqual(t, "audit events", len(n.eventIDs(n.root, AuditQuery{Action: "creator.revoke"})), 1)
}

func TestRevocationSaysWhatItMissed(t *testing.T) {
	w := onRedis(t)
	n := w.start()
	thief, parent := n.minter("MANAGE"), n.mint(MintRequest{})
	heir, err := n.CreateCredential(t.Context(), thief, CredentialRequest{Permissions: []string{"TRANSACT"}})
	noError(t, err)
	_, err = n.DeleteCredential(t.Context(), n.root, thief.id)
	noError(t, err)
	wantWarnings(t, n.revokeCreator(thief.clientID), heir.ID)
	_, err = n.DeleteCredential(t.Context(), n.root, heir.ID)
	noError(t, err)
	wantWarnings(t, n.revokeCreator(thief.id))
	wantWarnings(t, n.revokeCreator("ada@example.com"), "no record has")
	wantWarnings(t, n.revokeCreator(strings.Repeat("a", 32)), "no credential is known")

	orphan := parent.Record
	orphan.ID, orphan.CreatedBy = orphan.ID-1, ""
	n.put(store.Change{Records: []store.Record{orphan}})
	_, err = n.Derive(t.Context(), n.root, idOf(parent), DeriveRequest{Subject: new("ada")})
	noError(t, err)
	wantWarnings(t, n.revokeCreator(thief.id), "not known were left alone (1)", "derived")

	w.redis.Do("del", "{mintmark}:records")
	testenv.Eventually(t, "the index is rebuilt", func() bool {
		gaps, _ := n.store.Gaps(t.Context())
		_, _, err := n.Tokens(t.Context(), n.root, Query{})
		return gaps.LostUntil > 0 && err == nil
	})
	wantWarnings(t, n.revokeCreator(thief.id), "lost records", "derived")
}

func TestHistory(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		bound := n.root
		bound.store = "1"
		tell := func(c Caller, m Minted) (story string) {
			h, err := n.History(ctx, c, idOf(m))
			noError(t, err)
			for _, e := range h.Events {
				story += e.Action + " "
			}
			if h.EndedBy != nil {
				story += "by " + h.EndedBy.Action + " " + h.EndedBy.Actor
			}
			return strings.TrimSpace(story)
		}
		cut := func(storeID string, subject *string) {
			_, err := n.RevokeAll(ctx, n.root, Cutoff{Store: storeID, Subject: subject})
			noError(t, err)
		}
		old, single, ada, brief := n.mint(MintRequest{}), n.mint(MintRequest{}), n.mint(MintRequest{Subject: new("ada")}), n.mint(MintRequest{TTL: new(time.Second)})
		_, err := n.Change(ctx, n.root, idOf(old), ChangeRequest{Name: new("new")})
		noError(t, err)
		next, _, err := n.Rotate(ctx, n.root, idOf(old), 0)
		noError(t, err)
		n.revoke(single)
		cut("2", new("ada"))
		cut("1", new(idOf(next)))
		wantEqual(t, "beside others' revocations", tell(n.root, ada)+", "+tell(n.root, next), "token.mint, token.rotate")

		w.pass(time.Second)
		cut("1", new("ada"))
		cut("1", nil)
		last := n.mint(MintRequest{})
		_, err = n.RevokeKey(ctx, n.root, last.KeyID)
		noError(t, err)
		wantEqual(t, "rotated", tell(n.root, old), "token.rotate token.change token.mint")
		events, _, err := n.FindEvents(ctx, n.root, AuditQuery{Target: idOf(old), Action: "token.rotate"})
		noError(t, err)
		wantEqual(t, "the rotation, by the old id", len(events) == 1 && events[0].ID == next.ID, true)
		wantEqual(t, "revoked first", tell(n.root, single), "token.revoke token.mint")
		wantEqual(t, "expired first", tell(n.root, brief), "token.mint")
		wantEqual(t, "a subject's", tell(bound, ada), "token.mint by subject.revoke root")
		wantEqual(t, "a store's", tell(bound, next), "token.rotate by store.revoke root")
		wantEqual(t, "a key's", tell(n.root, last), "token.mint by key.revoke root")
		wantEqual(t, "that, for a bound caller", tell(bound, last), "token.mint by key.revoke")
		h, err := n.History(ctx, n.root, idOf(old))
		noError(t, err)
		wantEqual(t, "the replacement", h.ReplacedBy, next.ID)
		bound.store = "2"
		_, err = n.History(ctx, bound, idOf(old))
		wantError(t, err, ErrNotFound)
	})
}
