package issuer

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

// maxLeeway is the most seconds for which any verifier accepts an expired token.
const maxLeeway = 5 * 60

// errUnproven is the same for an unknown id and for another store's.
var errUnproven = fail(ErrForbidden, "the token is signed with hs_secret and matches no record, so nothing shows that it is yours; "+
	"revoke its subject or its store, or send it to /v1/revocations with a credential that is bound to no store")

// RevokePresented ends a token that we signed. It needs no record, unless it is
// signed with hs_secret and the caller is confined to a store or an API. A
// credential needs no permission to end its own admin token or session.
func (i *Issuer) RevokePresented(ctx context.Context, c Caller, raw string) (Revocation, error) {
	if _, err := i.sync(ctx); err != nil {
		return Revocation{}, err
	}
	raw = strings.TrimSpace(raw)
	e := i.verifier.Explain(raw, verifier.Request{})
	// The verifier takes a credential claim only from a key of the ring.
	if own := e.Claims != nil && e.Claims.Credential != "" && e.Claims.Credential == c.credential; !own {
		if err := c.Need(Transact); err != nil {
			return Revocation{}, err
		}
	}
	switch {
	case errors.Is(e.Err(), verifier.ErrStale):
		return Revocation{}, ErrUnavailable
	case e.Claims == nil && errors.Is(e.Err(), verifier.ErrRevoked): // its key is
		return i.alreadyEnded(ctx)
	case e.Claims == nil:
		return Revocation{}, badField("token", "%v", e.Err())
	case !c.seesToken(e.Claims.StoreID, e.Claims.API):
		return Revocation{}, errNoToken
	}
	id, _ := parseID(e.Claims.ID)
	err := i.prove(ctx, c, id, raw)
	if errors.Is(err, errUnproven) && e.Claims.Expires <= i.replica.Latest().Passed-maxLeeway {
		// Its record may well have been purged, and it needs no entry.
		return i.alreadyEnded(ctx)
	} else if err != nil {
		return Revocation{}, err
	}

	r := Revocation{WasActive: !slices.ContainsFunc(e.Steps, func(s verifier.Step) bool {
		return errors.Is(s.Err, verifier.ErrExpired) || errors.Is(s.Err, verifier.ErrRevoked)
	})}
	action := "token.revoke"
	if slices.Contains(e.Claims.Audience, sessionAudience) {
		action = "console.sign_out"
	} else if e.Claims.Credential != "" {
		action = "admin_token.revoke"
	}
	r.Receipt, err = i.publish(ctx, store.Change{
		Entries: []revocation.Entry{tokenEntry(id, e.Claims.Expires)}, Audit: i.event(c, action, e.Claims.StoreID, e.Claims.ID),
	})
	return r, err
}

// alreadyEnded revokes nothing new. It stores the keys' revocations again, since its receipt
// vouches for them and the store may just have lost them.
func (i *Issuer) alreadyEnded(ctx context.Context) (r Revocation, err error) {
	change := store.Change{Announce: true}
	for e := range i.replica.State().Set.All() {
		if e.Kind != revocation.KindHorizon && e.Kind != revocation.KindKey {
			break
		}
		change.Entries = append(change.Entries, e)
	}
	r.Receipt, err = i.publish(ctx, change)
	return r, err
}

// prove returns nil if the claims of a well-signed token may be written into an
// entry, which ends whatever token has that id. Whoever holds hs_secret can sign
// any claims, so for an HS token only the hash in its record is proof.
func (i *Issuer) prove(ctx context.Context, c Caller, id uint64, raw string) error {
	header, _, _ := strings.Cut(raw, ".")
	jwt := raw[strings.LastIndexByte(header, '_')+1:]
	if keys.NamesKeyPair(jwt) {
		return nil
	}
	r, err := i.store.Record(ctx, id)
	switch {
	case err != nil && !errors.Is(err, store.ErrNotFound):
		return i.outage(ctx, err)
	case err == nil && r.Hash == hash(r.Prefix+jwt):
		return nil
	case !c.seesEveryToken():
		return errUnproven
	case err == nil:
		// Or a store could have an operator end another's token for it.
		return fail(ErrConflict, "the token was not minted here, and has the id of one that was, for the store %q; "+
			"change hs_secret if it has leaked, and revoke the id %d only if you mean to end both", r.Store, id)
	}
	return nil
}
