// Package store is the contract between the issuer and the place where its
// data lives. The packages below it implement the contract, and storetest
// holds them to it.
//
// Every method is safe for concurrent use, returns within a bounded time when
// the store is away, and is safe to repeat: a reply may be lost after a write
// took effect. A store makes no decisions beyond a [Change]'s conditions.
package store

import (
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
)

var (
	// ErrNotFound means that there is no such record.
	ErrNotFound = errors.New("not found")
	// ErrConflict means that a condition of a [Change] did not hold.
	ErrConflict = errors.New("a condition of the change does not hold")
	// ErrGap means that the log does not hold a cursor's own event: it was
	// trimmed, rolled back or never there.
	ErrGap = errors.New("the log does not hold this cursor")
	// ErrFormat means that the data was written by a newer Mintmark.
	ErrFormat = errors.New("unsupported data format")
	// ErrFull means that the store has no room for more tokens or their usage. It
	// still takes every other write, so that revoking and sweeping go on.
	ErrFull = errors.New("the store is full")
	// ErrUncopied means that a write took effect, but has not reached as many of the
	// store's own replicas as it must. The other results are as after a success.
	ErrUncopied = errors.New("too few of the store's replicas have the write")
	// ErrShard means that some usage is out of reach, while the rest of the store may be well.
	ErrShard = errors.New("a shard that holds usage is unavailable")
)

// Limits on what a store keeps. [Store.Sweep] enforces them.
const (
	LogLength   = 10_000 // events; the newest is always kept
	AuditLength = 1_000_000
	AuditAge    = 365 * 24 * time.Hour
	// StreamAge is how long a usage stream's last sequence number is kept.
	StreamAge = 30 * 24 * time.Hour
)

// Store is all that the issuer keeps.
type Store interface {
	Writer
	Log
	Current
	Archive
	Verifiers
	Counters

	// Sweep clears away, as of now: records past [Record.Purge] with their
	// usage and index entries; lapsed revocations, atomically raising the
	// horizon entry over them but logging no event; expiries and verifiers that
	// [Latest.Prune] and [Verifier.Forgotten] let go; and whatever exceeds the limits
	// above. It works in short steps, so that other calls go on, and its cost
	// follows what it removes rather than what is stored.
	Sweep(ctx context.Context, now time.Time) error
	Close() error
}

// Writer hands out serials and applies changes. Concurrent calls share disk
// syncs and round trips.
type Writer interface {
	// Reserve raises the store's [Latest] to floor, and returns the first of r's serials:
	// max(last + 1, the store's clock in microseconds). It keeps a token's expiry under
	// [Reservation.ExpiryKeys]. All that is durable once a later Commit has returned.
	Reserve(ctx context.Context, floor Latest, r Reservation) (uint64, error)

	// Commit applies a change atomically and durably, or returns ErrConflict and
	// applies nothing. It returns the cursor of the event that it logged, or the
	// log's head if it logged none. A change whose audit event is already stored
	// is a repeat: it succeeds with the head, and is not applied or judged again.
	Commit(ctx context.Context, c Change) (Cursor, error)
}

// Log is the ordered history of what checking depends on.
type Log interface {
	// Head is the cursor of the newest event, or zero if the log is empty.
	Head(ctx context.Context) (Cursor, error)

	// Read returns the events after a cursor, oldest first, or ErrGap. The zero
	// cursor is always a gap. If many events follow, it returns at least one.
	Read(ctx context.Context, after Cursor) ([]Event, error)

	// Wait returns when the log has an event positioned after the cursor, when d
	// has passed, or promptly with ctx's error.
	Wait(ctx context.Context, after Cursor, d time.Duration) error
}

// Current is the present state of what checking depends on.
type Current interface {
	// Raise raises the store's [Latest] to floor, and returns it with the time
	// on the store's clock.
	Raise(ctx context.Context, floor Latest) (Latest, time.Time, error)

	// Entries calls visit with batches of the revocation set, in any order and
	// perhaps with repeats. It sees every entry that was stored throughout the
	// call. A slow visit holds up no writer.
	Entries(ctx context.Context, visit func([]revocation.Entry) error) error

	// Ring returns the key ring, or the zero Ring if there is none.
	Ring(ctx context.Context) (Ring, error)

	// Credentials returns every credential ever stored, in any order.
	Credentials(ctx context.Context) ([]Credential, error)
}

// Archive holds token records and the audit log. Lists run from the newest to
// the oldest, start below the id before (at the newest, if it is zero), and are
// short of limit only at their end.
type Archive interface {
	// Record returns one record, or ErrNotFound. A later [Log.Head] takes in its latest change.
	Record(ctx context.Context, id uint64) (Record, error)
	Records(ctx context.Context, index Index, before uint64, limit int) ([]Record, error)
	// Expiry returns the latest expiry of the tokens that were reserved under one of
	// their [Reservation.ExpiryKeys], or zero if the store knows of none.
	Expiry(ctx context.Context, cutoffKey string) (int64, error)
	Audit(ctx context.Context, index Index, before uint64, limit int) ([]AuditEvent, error)
	// Events returns the audit event of each id, which is zero if there is none.
	Events(ctx context.Context, ids ...uint64) ([]AuditEvent, error)

	Gaps(ctx context.Context) (Gaps, error)
	// Indexed says that every item has been stored again since [Gaps.Unindexed] was mark.
	// That becomes zero, unless it has moved.
	Indexed(ctx context.Context, mark uint64) error
}

// Verifiers is the list of verifiers that a revocation waits for.
type Verifiers interface {
	// Ack stores a verifier, with Heard set from the store's clock, and with a zero
	// Cursor unless the log holds that very event. It is ignored if the stored one
	// [Verifier.Outdates] it, as requests can overtake each other. A new verifier, a new
	// Run and a leaving are durable on return; after a crash the rest may be older, but
	// Heard never errs on the early side.
	Ack(ctx context.Context, v Verifier) error

	// AddMissing stores those of the verifiers that are absent, as they are but for a
	// zero Cursor.
	AddMissing(ctx context.Context, verifiers []Verifier) error

	// Verifiers returns every verifier as of one instant, those that have left included,
	// and the time on the store's clock.
	Verifiers(ctx context.Context) ([]Verifier, time.Time, error)
}

// Counters holds usage.
type Counters interface {
	// Count adds a report, unless its stream has already reached its sequence
	// number, and in either case answers with the fleet's hits for each count
	// that has Since. Usage of a token with no record is dropped, but its hits are
	// not. Usage is durable on return. Hits need not be, and those more than
	// [usage.Memory] seconds from the store's clock are dropped. After [ErrShard]
	// a part of the report may have been added, and a repeat adds the rest.
	//
	// A wrong date wipes no history. By the store's clock, a day is ahead if it comes
	// after tomorrow, and a LastUsed if it is more than 24 hours away in the future.
	//   - A count's day that is ahead becomes today, and such a LastUsed becomes now.
	//   - A DerivedDay is today at the latest.
	//   - A stored LastUsed that is ahead gives way to a count's, unless that is zero.
	//   - No day is dropped for its age. While a token has more than [UsageDays], the
	//     earliest day that is ahead goes, or the oldest if none is ahead.
	//
	// The last rule alone also holds for a [Change]'s Usage.
	Count(ctx context.Context, r usage.Report) (usage.Reply, error)

	// Usage returns the usage of each id, which is zero for an unknown one. It gives
	// [ErrShard] rather than a count that is too low.
	Usage(ctx context.Context, ids ...uint64) ([]Usage, error)
	// BriefUsage is Usage that reads no more than [Usage.Brief].
	BriefUsage(ctx context.Context, ids ...uint64) ([]Usage, error)

	// Take counts one token against a credential's limit, of 1 or more, for the sliding minute
	// on the store's clock. If the limit is used up, it counts nothing, and returns how long it is
	// until there is room. The counts need not be durable, and a repeat may count twice.
	Take(ctx context.Context, credential string, limit int64) (wait time.Duration, err error)

	// LastUsed raises the latest use of credentials, in Unix seconds by id, and returns
	// what it then is for each of them. See [LaterUse].
	LastUsed(ctx context.Context, uses map[string]int64) (map[string]int64, error)

	// Used calls visit once with each record that q selects, and its brief usage. It works
	// in short steps, and its cost follows the number of records that are purged in q's time.
	Used(ctx context.Context, q UsedQuery, visit func(*Record, Usage)) error
}

// A UsedQuery selects the records whose [Record.Purge] is from PurgedFrom to PurgedBy, and
// for which [Usage.UsedSince] holds. All are Unix seconds.
type UsedQuery struct{ PurgedFrom, PurgedBy, Since int64 }
