package replica

import "github.com/mintmark-auth/mintmark/revocation"

// news is what a poll has found. The follower merges it only after the poll, and some
// of it cannot wait.
type news struct {
	merge func([]revocation.Entry)
	// known is the follower's set, with the keys and credentials that have ended since.
	known *revocation.Set
	// taken is what the poll has learnt other than by reading the store's whole set.
	taken []revocation.Entry
	// cutoffs are those that known lacks.
	cutoffs                   []revocation.Entry
	endedCredentials, changes bool
}

// take is add for entries that must be written back, should the same poll find a loss.
func (n *news) take(entries []revocation.Entry) {
	n.taken = append(n.taken, entries...)
	n.add(entries)
}

func (n *news) add(entries []revocation.Entry) {
	var ended []revocation.Entry
	for _, e := range entries {
		switch {
		case e.IsChange():
			n.changes = true
		case e.Kind == revocation.KindToken || n.known.Covers(e):
		case e.Kind == revocation.KindCutoff:
			n.cutoffs = append(n.cutoffs, e)
		default:
			ended = append(ended, e)
			n.endedCredentials = n.endedCredentials || e.Kind == revocation.KindCredential
		}
	}
	n.known, _ = n.known.Merge(ended...)
	n.merge(entries)
}
