// Package follow keeps a verifier's copy of what checking depends on up to date:
// in memory, where reading it never blocks, and in a state file.
//
// Entries are only ever merged into the copy. News is acknowledged only once
// it is in the file, and the copy is never fresher than the poll that brought it.
package follow

import (
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/revocation"
)

// State is all that a check depends on, at one instant. It is immutable.
type State struct {
	Set *revocation.Set
	// Edition is above zero, and rises whenever the follower's Set is replaced.
	Edition uint64
	Trust   *feed.Trust
	// Cursor is the newest event of the feed that the state includes.
	Cursor string
	// Fresh is when the state was last known to be whole, or zero for never.
	Fresh time.Time
	// Err is why the latest poll failed, or nil.
	Err error
	// unsaved says that the state file lacks some of it.
	unsaved bool
	// feedNow is the time that the feed gave when it was last heard.
	feedNow, heard time.Time

	replaced chan struct{}
}

// Replaced is closed once the follower has a newer state.
func (s *State) Replaced() <-chan struct{} { return s.replaced }
