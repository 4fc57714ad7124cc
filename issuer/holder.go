package issuer

import (
	"context"
	"math"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/revocation"
)

// holder returns whoever has one of a credential's secrets, unless that has ended.
func (i *Issuer) holder(s *follow.State, id string, rotation uint64) (Caller, error) {
	stored, ok := i.replica.Credentials().ByID(id)
	secret := revocation.Token{ID: math.MaxUint64, Credential: stored.ID, Rotation: rotation}.Probe()
	if !ok || i.replica.Follower().Revoked(s, &secret, i.now()) {
		return Caller{}, ErrUnauthorized
	}
	now := i.describeCredential(s, &stored)
	return Caller{
		id: now.ID, credential: now.ID, rotation: rotation, clientID: now.ClientID, name: now.Name, store: now.Store,
		permissions: now.Permissions, ceiling: now.Ceiling,
	}, nil
}

// manager returns a state that is up to date, and the caller if it still has MANAGE by then.
func (i *Issuer) manager(ctx context.Context, c Caller) (*follow.State, Caller, error) {
	if err := c.Need(Manage); err != nil {
		return nil, c, err
	}
	s, err := i.sync(ctx)
	if err == nil {
		c, err = c.still(Manage)
	}
	return s, c, err
}
