package issuer

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// A Peer is a verifier that could be serving.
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
}

func peerOf(p feed.Poll) store.Verifier {
	peer := store.Verifier{
		ID: p.ID, Run: p.Run, Name: cmp.Or(p.Name, p.ID),
		MaxStaleness: int64((p.MaxStaleness + time.Second - 1) / time.Second),
	}
	if !p.Unsaved {
		peer.Cursor = cursorOf(p.Cursor)
	}
	return peer
}

// Verifiers lists the verifiers that could be serving, by name.
func (i *Issuer) Verifiers(ctx context.Context, c Caller) ([]Peer, error) {
	if err := c.needUnbound(View); err != nil {
		return nil, err
	}
	stored, now, err := i.store.Verifiers(ctx)
	if err != nil {
		return nil, i.unavailable(err)
	}
	var peers []Peer
	following := map[store.Cursor][]store.Event{}
	for _, p := range stored {
		if !p.MayServe(now) {
			continue
		}
		peer := Peer{ID: p.ID, Name: p.Name, Replica: p.Replica, Silent: now.Sub(p.Heard) > silence, LastContact: p.Heard.UTC()}
		events, known := following[p.Cursor]
		if !known {
			events, err = i.store.Read(ctx, p.Cursor)
		}
		switch {
		case !known && errors.Is(err, store.ErrGap):
			peer.Lag = now.Sub(p.Heard)
		case !known && err != nil:
			return nil, i.unavailable(err)
		case len(events) == 0:
			peer.Current, following[p.Cursor] = true, nil
		default:
			// A position is a serial, and so a time in microseconds.
			peer.Lag = now.Sub(time.UnixMicro(int64(events[0].Cursor.Position))) //nolint:gosec // serials have 53 bits
			following[p.Cursor] = events[:1]
		}
		peer.Lag = max(peer.Lag, 0)
		peers = append(peers, peer)
	}
	slices.SortFunc(peers, func(a, b Peer) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return peers, nil
}

// ForgetVerifier takes a silent verifier off the list, on the caller's word that
// it is gone. If it does poll again, it is listed again.
func (i *Issuer) ForgetVerifier(ctx context.Context, c Caller, id string) error {
	if err := c.needUnbound(Manage); err != nil {
		return err
	}
	peers, now, err := i.store.Verifiers(ctx)
	if err != nil {
		return i.unavailable(err)
	}
	n := slices.IndexFunc(peers, func(p store.Verifier) bool { return p.ID == id && p.MayServe(now) })
	if n < 0 {
		return fail(ErrNotFound, "no such verifier")
	}
	peer := peers[n]
	if now.Sub(peer.Heard) <= silence {
		return fail(ErrConflict, "the verifier was heard from in the last %s; stop it first", silence)
	}
	// Under a run of its own, or the verifier's later polls would be ignored.
	peer.Left, peer.Run = true, "forgotten"
	if err := i.replica.ack(ctx, peer); err != nil {
		return i.unavailable(err)
	}
	serial, err := i.reserve(ctx, store.Latest{})
	if err == nil {
		_, err = i.commit(ctx, store.Change{Audit: i.event(serial, c, "verifier.forget", "", peer.Name)})
	}
	return err
}
