package fleet

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// ErrOldReplica means that a replica which knows of no changes is using the store.
var ErrOldReplica = errors.New("a replica of an older release shares the store")

// CanChange returns [ErrOldReplica], with their names, if such replicas could be serving.
// A silent one counts too: it may only be cut off, and would go on without the change.
func (f *Fleet) CanChange(ctx context.Context) error {
	verifiers, now, err := f.replica.Verifiers(ctx)
	if err != nil {
		return err
	}
	var names []string
	for _, v := range verifiers {
		if v.Replica && v.TooOld() && v.MayServe(now) {
			if v.Silent(now) {
				v.Name += ` (which is silent; if it is gone for good, run "mintmark verifiers forget ` + v.ID + `")`
			}
			names = append(names, v.Name)
		}
	}
	if slices.Sort(names); len(names) > 0 {
		return fmt.Errorf("%w, and cannot honour a change, a suspension or a ceiling; first upgrade or stop %s", ErrOldReplica, strings.Join(names, ", "))
	}
	return nil
}

// replyTo begins a reply in a poll's version.
func (f *Fleet) replyTo(p feed.Poll, cursor string) feed.Reply {
	reply := feed.Reply{Version: p.Version, Packed: p.Packed, Cursor: cursor, Now: f.replica.Passed()}
	// Until the first change, both versions have one history, which older replicas serve too.
	if p.Version < feed.Version && f.replica.Latest().Raised() {
		reply.Cursor += feed.PartialMark
	}
	return reply
}

// inVersion leaves out the entries that a verifier need not or cannot have.
func inVersion(entries iter.Seq[revocation.Entry], version uint16) iter.Seq[revocation.Entry] {
	return func(yield func(revocation.Entry) bool) {
		for e := range entries {
			if (!e.IsChange() || version >= feed.Version && store.ForVerifiers(e)) && !yield(e) {
				return
			}
		}
	}
}
