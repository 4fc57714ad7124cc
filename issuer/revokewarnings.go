package issuer

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
)

// warnings says what a creator's revocation may have missed. The revocation stands, so a
// failure to find out is one more warning.
func (h *hunt) warnings(ctx context.Context, c Caller, who archive.Who) (warnings []string) {
	if who.Credential != nil && !c.seesStore(who.Credential.Store) {
		who.Credential = nil
	}
	unknown, errUnknown := h.unknownCreators(ctx)
	lost, errLost := h.lostRecords(ctx, who)
	derived, errDerived := h.derivedTokens(ctx, who)
	heirs, errHeirs := h.heirs(ctx, c, who)
	all := []string{h.identity(c, who), heirs, unknown, lost, derived}
	if h.outrun {
		all = append(all, "was still minting while this ran; stop it, and then revoke again")
	}
	if h.i.outage(ctx, errors.Join(errUnknown, errLost, errDerived, errHeirs)) != nil {
		all = append(all, "the store failed during the search for what this has missed; revoke again to find out")
	}
	for _, warning := range all {
		if warning != "" {
			warnings = append(warnings, "created_by: "+warning)
		}
	}
	return warnings
}

// identity warns of a creator that can mint again, or may be mistyped.
func (h *hunt) identity(c Caller, who archive.Who) string {
	switch {
	case who.Credential != nil && !h.i.replica.State().Set.HasCredential(who.ID):
		return "the credential still exists, and can mint again; if a leaked secret still works, delete it or rotate it with no grace, and then revoke again"
	case who.Credential != nil:
		return ""
	case who.ID == "root":
		return "root can mint again; if its secret has leaked, change root_secret, and then revoke again"
	case archive.LooksLikeCredential(who.ID) && c.store == "":
		return "no credential is known by this name; if it was deleted before a backup that has been restored, try both its id and its client id"
	case !h.matched:
		return "no record has this creator; give a credential's id or client id, root, or a person's address"
	case archive.LooksLikeCredential(who.ID):
		return "is not one of your store's credentials, and can mint again unless whoever manages it has deleted or rotated it"
	}
	return "this does not end the person's sign-ins or take away their role, so they can mint again"
}

// heirs warns of the credentials whose secrets the creator has been shown.
func (h *hunt) heirs(ctx context.Context, c Caller, who archive.Who) (string, error) {
	var ids []string
	var unsure bool
	for _, action := range []string{"credential.create", "credential.rotate"} {
		events, next, err := h.i.findEvents(ctx, archive.EventQuery{Store: c.store, Actor: who.ClientID, Action: action}, 0, maxPage)
		if err != nil {
			return "", err
		}
		for _, e := range events {
			if e.Target != who.ID && !h.i.replica.State().Set.HasCredential(e.Target) {
				ids = append(ids, e.Target)
			}
		}
		unsure = unsure || next != 0
	}
	const cure = "; this ends neither those nor their tokens, so look at its credential.create and credential.rotate events"
	switch ids = unique(ids); {
	case len(ids) > 0 && len(ids) <= 5 && !unsure && c.Can(View):
		return "it has made or rotated other credentials that still exist (" + strings.Join(ids, ", ") + ")" + cure, nil
	case len(ids) > 0:
		return "it has made or rotated other credentials that still exist" + cure, nil
	case unsure:
		return "it may have made or rotated other credentials" + cure, nil
	}
	return "", nil
}

func (h *hunt) unknownCreators(ctx context.Context) (string, error) {
	q, s, live := h.query, h.i.replica.State(), 0
	q.Creator = new("")
	for r, err := range h.i.archive.Records(ctx, q, 0, maxPage) {
		if err != nil {
			return "", err
		}
		if q.Matches(r) && new(h.i.describe(s, r)).Live() {
			if live++; live == maxScan {
				break
			}
		}
	}
	count := fmt.Sprint(live)
	switch live {
	case 0:
		return "", nil
	case maxScan:
		count += " or more"
	}
	return "live tokens whose creator is not known were left alone (" + count + "); their created_by is null, so revoke them by id, subject or store", nil
}

// lostRecords warns if tokens could be live whose records a loss took, or a backup never had.
func (h *hunt) lostRecords(ctx context.Context, who archive.Who) (string, error) {
	gaps, errGaps := h.i.store.Gaps(ctx)
	restores, next, errRestores := h.i.findEvents(ctx, archive.EventQuery{Action: "backup.restore"}, 0, 1)
	if err := errors.Join(errGaps, errRestores); err != nil {
		return "", err
	}
	latest, now := h.i.replica.Latest(), h.i.now().Unix()
	last, born := latest.Lost, uint64(0)
	if len(restores) > 0 {
		next = restores[0].ID
	}
	if last = max(last, next); who.Credential != nil {
		born = who.Credential.Serial
	}
	if gaps.LostUntil <= now && (latest.Stray <= now || last <= born) {
		return "", nil
	}
	return "the store may have lost records in a restart, a failover or a restore, and this cannot find their tokens; " +
		"to be sure, revoke the stores that it minted for", nil
}

// derivedTokens warns if derived tokens could be live. No record says who derived them.
func (h *hunt) derivedTokens(ctx context.Context, who archive.Who) (_ string, err error) {
	latest, storeID := h.i.replica.Latest(), h.query.Store
	if storeID == "" && who.Credential != nil {
		storeID = who.Credential.Store
	}
	expiry := latest.SubjectExpiry
	if storeID != "" {
		expiry, err = h.i.store.Expiry(ctx, store.DerivedKey(storeID, storeID+" any other subject"))
		expiry = max(expiry, min(latest.Stray, latest.SubjectExpiry))
	}
	if err != nil || latest.BackupVersion < store.ShopperVersion || expiry <= h.i.now().Unix() {
		return "", err
	}
	return "any tokens that it derived from others' tokens are not recorded, and live until they expire; to end them sooner, rotate their parents with no grace", nil
}
