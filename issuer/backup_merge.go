package issuer

import (
	"context"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/revocation"
)

// marksAfter returns marks that cover every token of a backup's issuer. A store
// that shares no key with it knows nothing of what was minted after the backup,
// and has to allow for the longest life.
func (i *Issuer) marksAfter(saved *backupfile.Summary) store.Latest {
	ring := i.replica.keyring()
	if slices.ContainsFunc(saved.Ring.Keys, func(k store.Key) bool { return ring.find(k.ID) != nil }) {
		return saved.Latest
	}
	latest := i.now().Add(i.opts.MaxTTL).Unix()
	unknown := store.Latest{Expiry: latest, Keys: map[string]int64{}}
	// These are the keys that were waiting, and the one that was signing.
	for _, k := range slices.Backward(saved.Ring.Keys) {
		if unknown.Keys[k.ID] = latest; k.Started {
			break
		}
	}
	return saved.Latest.Join(unknown)
}

// extendCutoffs makes the store's cutoffs last until lapse. They were made
// without knowing how long the tokens of a backup live.
func (i *Issuer) extendCutoffs(ctx context.Context, lapse int64) error {
	s, err := i.sync(ctx)
	if err != nil {
		return err
	}
	err = i.replica.commitEntries(ctx, func(yield func(revocation.Entry) bool) {
		for e := range s.Set.All() {
			if e.Kind == revocation.KindCutoff && e.Lapse < lapse {
				if e.Lapse = lapse; !yield(e) {
					return
				}
			}
		}
	})
	if err != nil {
		return i.unavailable(err)
	}
	return nil
}

// mergeBatch merges one batch of a backup, given the marks of the store and the
// backup together.
func (i *Issuer) mergeBatch(ctx context.Context, batch store.Change, marks store.Latest) error {
	if len(batch.Records)+len(batch.History) > 0 {
		_, err := i.commit(ctx, batch)
		return err
	}
	// Waiting for our follower each time also keeps it from falling behind.
	s, err := i.sync(ctx)
	if err != nil {
		return err
	}
	if batch.Ring != nil {
		return i.mergeRing(ctx, *batch.Ring, s.Set)
	}
	for n := range batch.Entries {
		// The backup's cutoffs, in turn, did not know the store's tokens.
		if e := &batch.Entries[n]; e.Kind == revocation.KindCutoff {
			e.Lapse = max(e.Lapse, marks.CutoffLapse())
		}
	}
	batch.Credentials = slices.DeleteFunc(batch.Credentials, func(c store.Credential) bool { return s.Set.HasCredential(c.ID) })
	_, err = i.commit(ctx, batch)
	return err
}

// mergeRing adds the keys and names that the ring lacks.
func (i *Issuer) mergeRing(ctx context.Context, saved store.Ring, set *revocation.Set) error {
	r := i.replica
	_, _, err := r.editRing(ctx, func(e *ringEdit) error {
		signing, lead := e.signing(set, e.now), r.publication()
		if signing == nil {
			lead = takeover
		}
		news := store.Ring{Issuers: slices.Concat(e.issuers, saved.Issuers)}
		for _, k := range saved.Keys {
			held := e.find(k.ID)
			if held != nil && held.private != nil {
				continue
			}
			// A key that would take over is new to the verifiers, and is published first.
			if held == nil && (signing == nil || k.Serial >= signing.Serial) && k.SignsFrom.Before(e.now.Add(lead)) {
				k.Started, k.SignsFrom = false, e.now.Add(lead)
			}
			news.Keys = append(news.Keys, k)
		}
		e.keyring = e.merge(r.vault, news, e.marks, e.now)
		// Merging with nothing drops spent keys, which nobody should trust again.
		e.keyring = e.merge(r.vault, store.Ring{}, e.marks, e.now)
		return r.reseal(e)
	})
	if err != nil {
		return i.unavailable(err)
	}
	return nil
}
