package issuer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
)

// Every error from an [Issuer] is one of these by [errors.Is], or holds the
// bad fields of a request as jsonbody.Fields, by their names in the native API.
// Its message is fit for the caller, and holds no secret.
var (
	ErrUnauthorized = errors.New("the credential is missing, unknown or no longer valid")
	ErrForbidden    = errors.New("forbidden")
	ErrNotFound     = errors.New("not found")
	ErrConflict     = errors.New("conflict")
	ErrOutdated     = errors.New("changed since it was read")
	ErrTooMany      = errors.New("too many tokens")
	ErrUnavailable  = errors.New("the store is unavailable; try again shortly")
)

type failure struct {
	kind    error
	message string
}

func (f *failure) Error() string { return f.message }
func (f *failure) Unwrap() error { return f.kind }

func fail(kind error, format string, args ...any) error {
	return &failure{kind, fmt.Sprintf(format, args...)}
}

// A lack is an [ErrForbidden] that more permissions would cure.
type lack struct {
	error
	needed []Permission
}

func (l lack) Unwrap() error { return l.error }

// Scope names all the permissions that the request needs, as OAuth writes them.
func (l lack) Scope() string { return spell(l.needed) }

// An excess is an [ErrTooMany].
type excess struct {
	error
	wait time.Duration
}

func (e excess) Unwrap() error { return e.error }

// RetryAfter is how long it is until there is room.
func (e excess) RetryAfter() time.Duration { return e.wait }

// A taken is the [ErrConflict] of a mint whose Unique a live token has.
type taken struct {
	error
	by uint64
}

func (t taken) Unwrap() error { return t.error }

// Rival is the id of that token.
func (t taken) Rival() uint64 { return t.by }

// The same words answer for what does not exist and for what is another store's.
// Package client tells them from a proxy's 404 by their first two words.
var (
	errNoToken      = fail(ErrNotFound, "no such token")
	errNoStore      = fail(ErrNotFound, "no such store")
	errNoCredential = fail(ErrNotFound, "no such credential")
)

var errEnded = fail(ErrConflict, "the token has already been rotated or revoked")

// outage logs why the store failed, which is not for the caller to know. It
// returns nil for nil.
func (i *Issuer) outage(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, fleet.ErrStopping), errors.Is(err, replica.ErrUnregistered):
		return fail(ErrUnavailable, "%v", err)
	case errors.Is(err, fleet.ErrOldReplica):
		return fail(ErrConflict, "%v", err)
	case errors.Is(err, store.ErrFull):
		i.log.Error("the store is full", "error", err, requestid.Attr(ctx))
		return fail(ErrUnavailable, "the store is full (on Redis, see maxmemory); minting has stopped, and revoking still works")
	case errors.Is(err, store.ErrShard):
		i.log.Error("usage is out of reach", "error", err, requestid.Attr(ctx))
		return fail(ErrUnavailable, "a Redis shard that holds usage is unavailable, and the issuer's log says which; minting and revoking still work")
	case errors.Is(err, store.ErrUncopied):
		i.log.Error("a write is not safe", "error", err, requestid.Attr(ctx))
		return fail(ErrUnavailable, "fewer of Redis's replicas than redis.wait_replicas have this write, so it may not last; try again")
	case !errors.Is(err, context.Canceled) && !errors.Is(err, fleet.ErrNotReady):
		i.log.Error("the store failed", "error", err, requestid.Attr(ctx))
	}
	return ErrUnavailable
}
