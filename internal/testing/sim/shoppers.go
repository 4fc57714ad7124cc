package sim

import (
	"context"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer"
)

// This file is admin.go for derived tokens.

// A block is a range of ids that the store has given to a process.
type block struct {
	first, end uint64
	// asked is when the process asked for it.
	asked time.Time
	// blind is [world.blind] for its replica, at the answer.
	blind bool
}

func (p *process) noteBlock(first uint64, r store.Reservation, asked time.Time) {
	w := p.node.w
	w.locked(func() { p.blocks = append(p.blocks, block{first, first + r.Block, asked, w.blind(p.node)}) })
}

// blockOf returns where a token's id came from. For a minted one, that is its own request.
func (p *process) blockOf(t *token) block {
	for _, b := range slices.Backward(p.blocks) {
		if t.derived() && b.first <= t.id && t.id < b.end {
			return b
		}
	}
	return block{asked: t.start}
}

func (w *world) derive(n *node, args []string) {
	w.withToken(n, (*token).stored, args[0], func(ctx context.Context, p *process, parent *token) {
		_ = w.deriveAt(ctx, p, parent, args[1], duration(args[2]))
	})
}

// deriveAgain renews a derived token, as a page does.
func (w *world) deriveAgain(n *node, args []string) {
	w.withToken(n, (*token).derived, args[0], func(ctx context.Context, p *process, t *token) {
		_ = w.deriveAt(ctx, p, t.parent, t.subject, duration(args[1]))
	})
}

// deriveAt takes the parent's subject, if that has one of its own.
func (w *world) deriveAt(ctx context.Context, p *process, parent *token, subject string, ttl time.Duration) error {
	if parent.subject != parent.store {
		subject = parent.subject
	}
	defer w.noteWish(wish{store: parent.store, subject: subject, ttl: ttl, parent: parent})()
	_, err := w.issue(p, func() (*token, error) {
		d, err := p.issuer.Derive(ctx, p.root, parent.jti(), issuer.DeriveRequest{Subject: &subject, TTL: &ttl})
		if err != nil {
			return nil, err
		}
		return readToken(&token{raw: d.Raw, store: parent.store, subject: subject, api: parent.api, parent: parent})
	})
	return err
}

func (w *world) revokeDerived(n *node, args []string) {
	w.withToken(n, (*token).derived, args[0], w.presentAt)
}

// signOut ends the subject of a derived token.
func (w *world) signOut(n *node, args []string) {
	w.withToken(n, (*token).derived, args[0], func(ctx context.Context, p *process, t *token) {
		w.cutOffAt(ctx, p, scope{store: t.store, subject: t.subject})
	})
}
