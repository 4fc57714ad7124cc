package store

import (
	"crypto/sha256"
	"encoding/base64"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// An Index names a list of records or of audit events, ordered by id. It never holds a
// zero byte. The audit log's lists include each store's, under its id, and that of all
// events, under the empty name.
type Index string

// IndexOf is the index of one store's and one API's records. Empty means all.
func IndexOf(storeID, api string) Index { return Index(api + "\x1f" + storeID) }

// UniqueIndex is the index of the records that share g's Unique.
func (g *Grant) UniqueIndex() Index { return IndexOf(g.Store, g.API) + Index("\x1f"+g.Unique) }

// A Filter is something that records or events are listed by. The first release keeps
// none of these lists: see [Gaps].
type Filter string

// The filters. [Record.Indexes] and [AuditEvent.Indexes] say what their lists hold.
const (
	BySubject     Filter = "subject"
	ByCreator     Filter = "creator"
	ByRotatedFrom Filter = "rotated_from"
	ByActor       Filter = "actor"
	ByAction      Filter = "action"
	ByTarget      Filter = "target"
	BySkew        Filter = "skew"
	byAttempt     Filter = "attempt"
)

// FilterMark starts the name of each filter's index, and no other, since UTF-8 never holds it.
const FilterMark = "\xfe"

// Index names the list of one store's items that have a value, or of every store's if storeID
// is empty. The value is hashed, so that it can be any text and takes little room.
func (f Filter) Index(value, storeID string) Index {
	sum := sha256.Sum256([]byte(string(f) + "\x00" + value))
	return Index(FilterMark + base64.RawStdEncoding.EncodeToString(sum[:12]) + storeID)
}

// add appends the list for every store, and that for storeID if there is one.
func (f Filter) add(indexes []Index, value, storeID string) []Index {
	all := f.Index(value, "")
	if indexes = append(indexes, all); storeID != "" {
		indexes = append(indexes, all+Index(storeID))
	}
	return indexes
}

// Indexes lists every index that holds r. An unknown creator is listed as the empty one.
// A subject's list for every store leaves out the tokens of the store of that name,
// which spares most mints an entry.
func (r *Record) Indexes() []Index {
	indexes := append(make([]Index, 0, 10), IndexOf("", ""), IndexOf(r.Store, ""))
	if r.API != "" {
		indexes = append(indexes, IndexOf("", r.API), IndexOf(r.Store, r.API))
	}
	if r.Unique != "" {
		indexes = append(indexes, r.UniqueIndex())
	}
	if r.Attempt.Key != "" {
		indexes = append(indexes, r.Attempt.Index())
	}
	if r.RotatedFrom != 0 {
		indexes = append(indexes, ByRotatedFrom.Index(strconv.FormatUint(r.RotatedFrom, 10), ""))
	}
	if r.Subject == r.Store {
		indexes = append(indexes, BySubject.Index(r.Subject, r.Store))
	} else {
		indexes = BySubject.add(indexes, r.Subject, r.Store)
	}
	return ByCreator.add(indexes, Fold(r.CreatedBy), r.Store)
}

// MintAction has no list [ByAction]. Mints are mostly so common that a search soon finds a
// page of them, and each would pay for it.
const MintAction = "token.mint"

// Indexes lists every index that holds e. An event whose target is its own id, as a mint's
// is, can be found by that, and is not listed by its target. See [Skews] for its time.
func (e *AuditEvent) Indexes() []Index {
	indexes := append(make([]Index, 0, 10), "")
	if e.Store != "" {
		indexes = append(indexes, Index(e.Store))
	}
	if indexes = ByActor.add(indexes, Fold(e.Actor), e.Store); e.Action != MintAction {
		indexes = ByAction.add(indexes, e.Action, e.Store)
	}
	if e.Target != "" && e.Target != strconv.FormatUint(e.ID, 10) {
		indexes = ByTarget.add(indexes, e.Target, e.Store)
	}
	skew := e.Time.Sub(time.UnixMicro(int64(e.ID))).Abs() //nolint:gosec // ids are below 2^53
	skews := Skews()
	if n, _ := slices.BinarySearch(skews[:], skew); n > 0 {
		indexes = BySkew.add(indexes, skews[n].String(), e.Store)
	}
	return indexes
}

// Skews are how far an event's time may be from its id, read as microseconds. While clocks are
// right it is within the first, and a range of times is a range of ids. Any other event is
// listed [BySkew], under the least that it is within.
func Skews() [3]time.Duration { return [...]time.Duration{time.Second, 5 * time.Minute, math.MaxInt64} }

// Fold is the form in which creators and actors are compared: with ASCII letters in lower
// case, unless it is a provider's subject, in which case counts.
func Fold(who string) string {
	if strings.HasPrefix(who, "sso:") {
		return who
	}
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			r += 'a' - 'A'
		}
		return r
	}, who)
}

// Gaps says what an [Archive] knows that it may lack.
type Gaps struct {
	// Unindexed is zero if every item is in all of its [Filter]s' lists. Otherwise it is a
	// mark, which moves whenever the store finds that the first release has written again,
	// or that writes were lost. Storing an item again lists it.
	Unindexed uint64
	// LostUntil is the latest expiry of the tokens whose records were lost while the rest
	// of the data stayed, which [Latest.Lost] does not show.
	LostUntil int64
}
