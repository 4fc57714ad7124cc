package issuer

import (
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/keys"
)

// ringLease is how old a replica's news may be for it to sign unasked. It is
// shorter than a receipt's wait, so that a replica which missed a key's
// revocation finds out before it signs again.
const ringLease = 3 * heartbeat

// signingKey returns the key to sign with. While a revoked key's successor is
// being introduced, it waits.
func (i *Issuer) signingKey(ctx context.Context) (*keys.Key, error) {
	if err := i.awaitIntroduction(ctx); err != nil {
		return nil, err
	}
	if i.now().Sub(i.follower.State().Fresh).Abs() > ringLease {
		if _, err := i.sync(ctx); err != nil {
			return nil, err
		}
	}
	for deadline := time.Now().Add(takeover + time.Second); ; {
		s := i.follower.State()
		if k := i.replica.keyring().signing(s.Set, i.now()); k != nil {
			if k.private == nil {
				return nil, i.unavailable(k.sealErr)
			}
			return k.private, nil
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return nil, i.unavailable(errors.Join(errors.New("there is no signing key"), ctx.Err()))
		}
		select {
		case <-s.Replaced():
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func (i *Issuer) awaitIntroduction(ctx context.Context) error {
	select {
	case <-i.introduced:
		return nil
	default:
	}
	if i.follower.Err() != nil {
		return ErrUnavailable
	}
	select {
	case <-i.introduced:
		return nil
	case <-time.After(takeover):
	case <-ctx.Done():
	}
	return ErrUnavailable
}
