package issuer

import (
	"context"
	"errors"
	"iter"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Peer describes a verifier that could be serving.
type Peer struct {
	ID, Name string
	// Replica says that it is an issuer replica, rather than an edge or a library.
	Replica bool
	// Current says that it has acknowledged everything. If not, Lag is the age of
	// the oldest event that it has yet to acknowledge.
	Current bool
	Lag     time.Duration
	// Silent says that revocations no longer wait for it.
	Silent      bool
	LastContact time.Time
	// TooOld says that it honours no change or suspension, and may refuse derived tokens
	// and those with a caller limit.
	TooOld bool
}

// Verifiers lists the verifiers that could be serving, by name.
func (i *Issuer) Verifiers(ctx context.Context, c Caller) ([]Peer, error) {
	if err := c.needUnbound(View); err != nil {
		return nil, err
	}
	verifiers, err := i.fleet.Verifiers(ctx)
	var list []Peer
	for _, v := range verifiers {
		list = append(list, Peer(v))
	}
	return list, i.outage(ctx, err)
}

// ForgetVerifier takes a silent verifier off the list, on the caller's word that
// it is gone. If it does poll again, it is listed again.
func (i *Issuer) ForgetVerifier(ctx context.Context, c Caller, id string) error {
	if err := c.needUnbound(Manage); err != nil {
		return err
	}
	name, err := i.fleet.Forget(ctx, id)
	switch {
	case errors.Is(err, fleet.ErrUnknown):
		return fail(ErrNotFound, "no such verifier")
	case errors.Is(err, fleet.ErrInTouch):
		return fail(ErrConflict, "the verifier was heard from in the last %s; stop it first", store.Silence)
	case err == nil:
		_, err = i.replica.Commit(ctx, store.Change{Audit: i.event(c, "verifier.forget", "", name)})
	}
	return i.outage(ctx, err)
}

// Feed answers a verifier's poll, which is also its acknowledgement.
func (i *Issuer) Feed(ctx context.Context, c Caller, p feed.Poll) (iter.Seq[revocation.Entry], feed.Reply, error) {
	if err := c.Need(Verify); err != nil {
		return nil, feed.Reply{}, err
	}
	entries, reply, err := i.fleet.Poll(ctx, p)
	if errors.Is(err, fleet.ErrSignedOff) {
		return nil, feed.Reply{}, fail(ErrConflict, "%v", err)
	}
	return entries, reply, i.outage(ctx, err)
}

// SignOff takes a verifier that has stopped off the list.
func (i *Issuer) SignOff(ctx context.Context, c Caller, p feed.Poll) error {
	if err := c.Need(Verify); err != nil {
		return err
	}
	if p.ID == "" {
		return badField("id", "is required")
	}
	return i.outage(ctx, i.fleet.SignOff(ctx, p))
}

// Count takes a verifier's usage report.
func (i *Issuer) Count(ctx context.Context, c Caller, r usage.Report) (usage.Reply, error) {
	if err := c.Need(Verify); err != nil {
		return usage.Reply{}, err
	}
	if err := r.Validate(); err != nil {
		return usage.Reply{}, badField("counts", "%v", err)
	}
	reply, err := i.store.Count(ctx, r)
	return reply, i.outage(ctx, err)
}
