package issuer

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// RevokeByHash is [Issuer.Revoke] for the token whose text has this hex SHA-256.
// It reads through the records of storeID or, if that is empty, all that the
// caller sees.
func (i *Issuer) RevokeByHash(ctx context.Context, c Caller, storeID, hash string) (Revocation, error) {
	if err := c.Need(Transact); err != nil {
		return Revocation{}, err
	}
	p := newProblems(nil)
	p.text("store_id", storeID)
	if storeID = cmp.Or(storeID, c.store); len(p) > 0 || !c.seesStore(storeID) {
		return Revocation{}, errNoToken
	}
	for r, err := range i.records(ctx, store.IndexOf(storeID, c.api), maxPage) {
		if err != nil {
			return Revocation{}, err
		}
		if strings.EqualFold(r.Hash, hash) {
			return i.Revoke(ctx, c, strconv.FormatUint(r.ID, 10))
		}
	}
	return Revocation{}, errNoToken
}
