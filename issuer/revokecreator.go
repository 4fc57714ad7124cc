package issuer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	// entryBatch is the most entries in one write, so that no other request waits long for it.
	entryBatch = 1000
	// maxPasses is how often a revocation looks for tokens that were minted while it worked.
	maxPasses = 5
	// maxAttempts is how often it begins, if the store keeps losing data.
	maxAttempts = 3
)

// A CreatorCutoff selects every token that somebody has minted, or made by a rotation.
type CreatorCutoff struct {
	// CreatedBy is as in a [Query].
	CreatedBy string
	// Store is nil for all that the caller sees.
	Store *string
	// Problems are bad fields that the adapter has found.
	Problems jsonbody.Fields
}

// A CreatorRevocation is what [Issuer.RevokeCreatedBy] has done.
type CreatorRevocation struct {
	Receipt Receipt
	// Revoked counts the tokens that were live until it.
	Revoked int
	// Matched says whether any record, live or not, has this creator.
	Matched bool
	// Warnings say what it may have missed, each after a field.
	Warnings []string
}

// RevokeCreatedBy ends the tokens that a cutoff selects, each by an entry of its own, which
// verifiers of every release honour. It may be repeated.
func (i *Issuer) RevokeCreatedBy(ctx context.Context, c Caller, cut CreatorCutoff) (CreatorRevocation, error) {
	if err := c.Need(Transact); err != nil {
		return CreatorRevocation{}, err
	}
	p := newProblems(cut.Problems)
	name, storeID := strings.TrimSpace(p.name("created_by", &cut.CreatedBy, "")), p.name("store_id", cut.Store, c.store)
	if i.IsSecret(name) { // which the audit log would keep
		p.add("created_by", "is a secret; give the credential's id or client id, or root")
	}
	if err := p.err(); err != nil {
		return CreatorRevocation{}, err
	} else if !c.seesStore(storeID) {
		return CreatorRevocation{}, errNoStore
	}
	who, err := i.archive.Who(ctx, name)
	if err != nil {
		return CreatorRevocation{}, i.outage(ctx, err)
	}
	if who.Credential != nil && who.Credential.Store != "" && !c.seesStore(who.Credential.Store) {
		who = archive.Who{ID: store.Fold(name), ClientID: store.Fold(name)} // another store's is as good as unknown
	}
	h := hunt{
		i: i, query: archive.RecordQuery{Store: storeID, API: c.api, Creator: &who.ID},
		event: i.event(c, "creator.revoke", storeID, who.ID), found: map[uint64]int64{},
	}
	receipt, err := h.run(ctx)
	for attempt := 1; errors.Is(err, store.ErrGap) && attempt < maxAttempts; attempt++ {
		receipt, err = h.run(ctx)
	}
	if err != nil {
		return CreatorRevocation{}, i.outage(ctx, err)
	}
	// The revocation stands without its count, for which a full store has no room.
	h.event.Detail = fmt.Sprintf("live tokens ended: %d", h.live)
	_, _ = i.replica.Commit(ctx, store.Change{History: []store.AuditEvent{*h.event}})
	return CreatorRevocation{Receipt(receipt), h.live, h.matched, h.warnings(ctx, c, who)}, nil
}

// A hunt is one revocation of a creator's tokens.
type hunt struct {
	i     *Issuer
	query archive.RecordQuery
	event *store.AuditEvent

	// found holds the expiry of each token that gets an entry, in case the store loses both
	// that and its record.
	found map[uint64]int64
	live  int
	// outrun says that the last pass still found tokens.
	matched, outrun bool
}

// run returns [store.ErrGap] if the store lost data meanwhile, and may then be called again.
func (h *hunt) run(ctx context.Context) (none fleet.Receipt, _ error) {
	// The event comes first, so that no token ends unaudited.
	if _, err := h.i.replica.Commit(ctx, store.Change{Audit: h.event}); err != nil {
		return none, err
	}
	series := h.i.fleet.Series()
	var earlier []revocation.Entry
	for id, expires := range h.found {
		earlier = append(earlier, tokenEntry(id, expires))
	}
	if err := series.Add(ctx, nil); err != nil {
		return none, err
	}
	for batch := range slices.Chunk(earlier, entryBatch) {
		if err := series.Add(ctx, batch); err != nil {
			return none, err
		}
	}
	for q, passes := h.query, 0; ; passes++ {
		known := len(h.found)
		if err := h.pass(ctx, q, series); err != nil {
			return none, err
		}
		if h.outrun = len(h.found) > known; passes > 0 && !h.outrun || passes == maxPasses {
			return series.Confirm(ctx)
		}
		// A mint takes its id some time before its record is stored.
		q.From = h.event.ID - min(h.event.ID, uint64(overtake/time.Microsecond))
	}
}

// pass ends the tokens of q that a verifier could still accept.
func (h *hunt) pass(ctx context.Context, q archive.RecordQuery, series *fleet.Series) error {
	s, err := h.i.replica.Sync(ctx)
	if err != nil {
		return err
	}
	var batch []revocation.Entry
	passed := h.i.replica.Passed().Unix() - maxLeeway
	for r, err := range h.i.archive.Records(ctx, q, 0, maxPage) {
		if err != nil {
			return err
		} else if !q.Matches(r) {
			continue
		}
		h.matched = true
		from, ends := s.Set.End(new(r.Token().Probe()))
		if _, done := h.found[r.ID]; done || ends && from == 0 || r.Expires <= passed {
			continue
		}
		if h.found[r.ID] = r.Expires; new(h.i.describe(s, r)).Live() {
			h.live++
		}
		if batch = append(batch, tokenEntry(r.ID, r.Expires)); len(batch) == entryBatch {
			if err := series.Add(ctx, batch); err != nil {
				return err
			}
			batch = nil
		}
	}
	// Even an empty one is needed: tokens that have ended get no new entry, so the receipt
	// must come after whatever the replica had to write back of them.
	return series.Add(ctx, batch)
}
