//go:build unix

package faults

import (
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A token is an acknowledged mint, and what is known of its changes and its end.
type token struct {
	api.Token
	serial uint64
	// doubted says that its end has been asked for, and revoked that this was acknowledged.
	doubted, revoked atomic.Bool
	// refusers holds the names of the members that have confirmed its end, or refused it.
	refusers sync.Map
	steps    steps
}

// A ledger holds every token whose mint was acknowledged.
type ledger struct {
	mu          sync.Mutex
	tokens      []*token
	serials     map[uint64]bool
	highest     uint64
	taken       int
	revocations atomic.Int64
	changes     atomic.Int64
}

func (l *ledger) all() []*token {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.tokens)
}

// take returns the tokens since it was last called.
func (l *ledger) take() []*token {
	all := l.all()
	fresh := all[l.taken:]
	l.taken = len(all)
	return fresh
}

// issue asks for a token and enters it, or returns nil. Its id must be new, and
// above that of every token acknowledged before.
func (f *fleet) issue(m member, path, body string, allowed ...int) *token {
	f.mu.Lock()
	floor := f.highest
	f.mu.Unlock()
	minted, ok := admin[api.Token](f, m, http.MethodPost, path, body, allowed...)
	if !ok {
		return nil
	}
	serial, err := strconv.ParseUint(minted.ID, 10, 53)

	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil || serial <= floor || f.serials[serial] {
		f.t.Errorf("%s handed out the id %s, which is used or not above %d", m.name, minted.ID, floor)
	}
	if f.serials == nil {
		f.serials = map[uint64]bool{}
	}
	t := &token{Token: minted, serial: serial}
	f.tokens, f.serials[serial], f.highest = append(f.tokens, t), true, max(f.highest, serial)
	return t
}

// safe reports whether what these members have confirmed must outlive the fault. What
// no replica has is only as safe as the store.
func (f *fleet) safe(confirmed []string) bool {
	return !f.losesRecords || slices.ContainsFunc(f.replicas, func(r member) bool { return slices.Contains(confirmed, r.name) })
}

// ended enters an acknowledged revocation.
func (f *fleet) ended(receipt api.Receipt, tokens ...*token) {
	confirmed := f.confirmedBy(receipt)
	for _, t := range tokens {
		if f.safe(confirmed) {
			t.revoked.Store(true)
		}
		for _, name := range confirmed {
			t.refusers.Store(name, true)
		}
	}
	f.revocations.Add(1)
}

// judge checks a token at any moment, even in the midst of a fault.
func (f *fleet) judge(m member, t *token) (verdict string) {
	_, bound := t.refusers.Load(m.name)
	least := t.steps.knownTo(m.name)
	verdict, limit := f.checkLimit(m, t.Token.Token)
	switch live := verdict == "ok" || verdict == "suspended"; {
	case verdict == "":
	case live && !bound:
		if step, ok := t.steps.find(least, verdict, limit); ok {
			t.steps.reached(step, m.name)
		} else {
			f.t.Errorf("%s said %q of token %s, with the limit %q, which fits no change from number %d on", m.name, verdict, t.ID, limit, least)
		}
	case verdict == "revoked" && t.doubted.Load():
		t.refusers.Store(m.name, true)
	case live:
		f.t.Errorf("%s said %q of token %s, which it knew to be revoked", m.name, verdict, t.ID)
	default:
		f.t.Errorf("%s refused token %s as %s", m.name, t.ID, verdict)
	}
	return verdict
}

// audit checks tokens at members that have settled, and in the store.
func (f *fleet) audit(tokens []*token, members ...member) {
	f.t.Helper()
	for _, t := range tokens {
		for _, m := range members {
			revoked := t.revoked.Load()
			t.steps.reached(t.steps.knownTo(everyone), m.name)
			if verdict := f.judge(m, t); verdict == "" || revoked && verdict != "revoked" {
				f.t.Errorf("%s said %q of token %s (revoked: %t)", m.name, verdict, t.ID, revoked)
			}
		}
		if f.t.Failed() {
			f.t.FailNow()
		}
	}
	if !f.losesRecords {
		f.auditRecords(tokens)
	}
}

func (f *fleet) auditRecords(tokens []*token) {
	f.t.Helper()
	statuses, listed := map[string]string{}, map[string]bool{}
	for _, t := range tokens {
		if !listed[t.StoreID] {
			listed[t.StoreID] = true
			f.listStore(t.StoreID, statuses)
		}
		status := statuses[t.ID]
		if status == "" || t.revoked.Load() && status != "revoked" || !t.doubted.Load() && !t.steps.allow(status) {
			f.t.Fatalf("the record of token %s has the status %q (revoked: %t)", t.ID, status, t.revoked.Load())
		}
	}
}

// listStore notes the status of each record, and fails if a request made two.
func (f *fleet) listStore(id string, statuses map[string]string) {
	f.t.Helper()
	type request struct {
		name    string
		rotates uint64
	}
	made := map[request]bool{}
	for cursor := new(""); cursor != nil; {
		page := insist[api.Tokens](f, http.MethodGet, "/v1/tokens?limit=500&store_id="+id+"&cursor="+*cursor, "")
		for _, record := range page.Tokens {
			r := request{record.Name, record.RotatedFrom}
			if made[r] {
				f.t.Fatalf("the request %+v made a second token, %s", r, record.ID)
			}
			made[r], statuses[record.ID] = true, record.Status
		}
		cursor = page.NextCursor
	}
}
