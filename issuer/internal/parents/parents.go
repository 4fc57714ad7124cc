// Package parents holds what a replica needs to derive tokens without asking the
// store for each: the parent's record, a block of ids, and a count.
//
// These hold:
//   - The store hears of a block, and of how long its tokens may live, before any of
//     them is signed. So a cutoff covers every token that was derived before it, and
//     outlasts every token that it covers.
//   - An id is never given to a token that an entry known to this replica would end.
//     So a replica that has confirmed a subject's cutoff derives live tokens for it.
package parents

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/mintmark-auth/mintmark/internal/meter"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	maxParents = 1 << 14
	// A block is twice as large as what was used of the last, within these bounds.
	// Serials run a million to the second, so the wait for one is about 4 ms at most.
	minBlock, maxBlock = 16, 4096
	// headroom is how many seconds later than its first token a block's may expire.
	headroom = 60
)

var errSlow = errors.New("the store is slow to reserve ids")

// Parents is safe for concurrent use.
type Parents struct {
	replica  *replica.Replica
	fleet    *fleet.Fleet
	records  store.Archive
	cache    *otter.Cache[uint64, *Parent]
	ledger   *meter.Ledger
	reporter *meter.Reporter
}

// A Parent is a token that others are derived from. Its record must not be modified.
type Parent struct {
	store.Record
	account meter.Account
	// block holds one value, which a caller takes out while it works on it.
	block chan block
}

// A block is the ids from first up to end, for tokens of one key that expire by a time.
type block struct {
	first, next, end uint64
	keyID            string
	expires          int64
}

// New returns an empty set of parents. The caller must call Close.
func New(r *replica.Replica, f *fleet.Fleet, s store.Store, now func() time.Time, log *slog.Logger) *Parents {
	ledger := meter.NewLedger()
	return &Parents{
		replica: r, fleet: f, records: s, cache: otter.Must(&otter.Options[uint64, *Parent]{MaximumSize: maxParents}),
		ledger: ledger, reporter: meter.StartReporter(ledger, s, nil, now, log),
	}
}

// Close makes a last attempt to report the counts.
func (ps *Parents) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), replica.SyncTimeout)
	defer cancel()
	ps.reporter.Close(ctx)
}

// Get returns a parent, whether or not it is active, or [store.ErrNotFound].
func (ps *Parents) Get(ctx context.Context, id uint64) (*Parent, error) {
	if p, ok := ps.cache.GetIfPresent(id); ok {
		return p, nil
	}
	r, err := ps.records.Record(ctx, id)
	if err != nil {
		return nil, err
	}
	p := &Parent{Record: r, account: meter.Account{ID: id}, block: make(chan block, 1)}
	p.block <- block{}
	p, _ = ps.cache.SetIfAbsent(id, p)
	return p, nil
}

// NextID returns an id for t, which is about to be derived from p.
func (ps *Parents) NextID(ctx context.Context, p *Parent, t revocation.Token) (uint64, error) {
	b, err := p.takeBlock(ctx)
	if err != nil {
		return 0, err
	}
	defer func() { p.block <- b }()
	if !b.suits(t, ps.replica.State().Set) {
		t.Expires = min(t.Expires+headroom, p.Expires)
		fresh, err := ps.reserve(ctx, t, min(max(2*(b.next-b.first), minBlock), maxBlock))
		if err != nil {
			return 0, err
		}
		b = fresh
	}
	b.next++
	return b.next - 1, nil
}

// Count notes that a token was derived from p. The store hears within about a second.
func (ps *Parents) Count(p *Parent, now time.Time) { ps.ledger.Derive(&p.account, now) }

// takeBlock has a deadline, or callers would wait in turn for a store that is away.
func (p *Parent) takeBlock(ctx context.Context) (block, error) {
	select {
	case b := <-p.block:
		return b, nil
	default:
	}
	select {
	case b := <-p.block:
		return b, nil
	case <-time.After(2 * replica.SyncTimeout):
		return block{}, errSlow
	case <-ctx.Done():
		return block{}, ctx.Err()
	}
}

// suits reports whether t may have b's next id.
func (b *block) suits(t revocation.Token, revoked *revocation.Set) bool {
	t.ID = b.next
	_, ends := revoked.End(new(t.Probe()))
	return b.next < b.end && t.KeyID == b.keyID && t.Expires <= b.expires && !ends
}

func (ps *Parents) reserve(ctx context.Context, t revocation.Token, size uint64) (block, error) {
	first, err := ps.fleet.Reserve(ctx, store.Reservation{Token: &t, Block: size})
	if err == nil {
		_, err = ps.replica.Commit(ctx, store.Change{}) // which makes the reservation durable
	}
	return block{first: first, next: first, end: first + size, keyID: t.KeyID, expires: t.Expires}, err
}
