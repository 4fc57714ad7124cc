package feed

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/label"
	"github.com/mintmark-auth/mintmark/revocation"
)

// MaxWait is the longest that a poll waits for news.
const MaxWait = 5 * time.Second

// TokenVersion is the highest ver in a token's header that this build can judge. A
// token has it only if a verifier of the first release would misjudge its claims:
// that one passes over an unknown claim, but refuses an unknown member of the header.
const TokenVersion = 2

// PartialMark ends a cursor that version 1 has given since the first change. Its holder
// has not heard of changes, so to version 2 it is no cursor at all.
const PartialMark = "-v1"

// ErrRefused means that the source turned the follower down, so that asking
// again will not help until somebody changes a setting.
var ErrRefused = errors.New("refused")

// A Source is what a verifier follows: the issuer over HTTP, or its store.
type Source interface {
	// Poll acknowledges p's cursor, waits up to p.Wait for what follows it, and
	// hands that to merge in batches of valid entries, which merge must not keep.
	Poll(ctx context.Context, p Poll, merge func([]revocation.Entry)) (Reply, error)
	// SignOff says that the sender of p has stopped serving.
	SignOff(ctx context.Context, p Poll) error
}

// A Poll says who is asking, and what they have.
type Poll struct {
	// ID is empty for a one-off reader, whom no revocation waits for.
	ID   string
	Run  string
	Name string
	// Version is the newest of the feed that the follower knows. Zero is as 1.
	Version uint16
	// Packed says that it can read [Batch.Packed].
	Packed bool

	Cursor string
	// Unsaved says that Cursor did not reach the disk, and is not acknowledged.
	Unsaved bool
	// Trust is the tag of the trust that the follower holds.
	Trust string

	Wait         time.Duration
	MaxStaleness time.Duration // zero is no limit
}

// A Reply completes a poll's entries.
type Reply struct {
	// Version is the one to write it in. Zero is as 1.
	Version uint16
	// Packed lets it be written with [Batch.Packed].
	Packed bool
	Cursor string
	// Now is a time that has surely come. It may be well behind the feed's clock.
	Now time.Time
	// Trust is nil if the follower's own is current.
	Trust *Trust
}

// query spares the map of [url.Values], as every verifier makes one for each event.
func (p Poll) query() string {
	// An issuer that knows only version 1 refuses a higher version, and passes over max_version.
	q := append(make([]byte, 0, 256), "version=1"...)
	add := func(name, value string) {
		if value != "" {
			q = append(append(append(append(q, '&'), name...), '='), url.QueryEscape(value)...)
		}
	}
	add("max_version", strconv.Itoa(int(max(p.Version, 1))))
	add("wait_ms", strconv.FormatInt(p.Wait.Milliseconds(), 10))
	add("max_staleness", strconv.FormatInt(int64((p.MaxStaleness+time.Second-1)/time.Second), 10))
	add("id", p.ID)
	add("run", p.Run)
	add("name", p.Name)
	add("cursor", p.Cursor)
	add("trust", p.Trust)
	if p.Packed {
		add("packed", "true")
	}
	if p.Unsaved {
		add("unsaved", "true")
	}
	return string(q)
}

// ParsePoll reads a poll from a request's query. It makes no guess that could
// leave a verifier unlisted or wrongly confirmed.
func ParsePoll(q url.Values) (Poll, error) {
	for _, name := range []string{"id", "run", "cursor", "unsaved", "max_staleness", "max_version"} {
		if len(slices.Compact(q[name])) > 1 {
			return Poll{}, fmt.Errorf("%s is given more than once", name)
		}
	}
	if v := q.Get("version"); v != "" && v != "1" && v != "2" {
		return Poll{}, fmt.Errorf("this issuer speaks versions 1 and 2 of the feed, not %.10q", v)
	}
	var problems []error
	text := func(name string) string {
		if err := label.Check(q.Get(name)); err != nil {
			problems = append(problems, fmt.Errorf("%s %w", name, err))
		}
		return q.Get(name)
	}
	span := func(name string, unit, absent time.Duration) time.Duration {
		if !q.Has(name) {
			return absent
		}
		n, err := strconv.ParseUint(q.Get(name), 10, 33)
		if err != nil {
			problems = append(problems, fmt.Errorf("%s must be a whole number from 0 to 2^33-1", name))
		}
		return time.Duration(n) * unit // 33 bits of seconds fit
	}
	p := Poll{
		ID: text("id"), Run: text("run"), Name: text("name"), Cursor: text("cursor"), Trust: text("trust"),
		Packed:       q.Get("packed") == "true",
		Unsaved:      !slices.Contains([]string{"", "false", "0"}, strings.ToLower(q.Get("unsaved"))),
		Wait:         min(span("wait_ms", time.Millisecond, MaxWait), MaxWait),
		MaxStaleness: span("max_staleness", time.Second, time.Hour),
	}
	// One that is not a number counts as none, which errs towards "too old".
	if n, err := strconv.ParseUint(q.Get("max_version"), 10, 16); err == nil && n >= Version || q.Get("version") == "2" {
		p.Version = Version
	} else {
		p.Version, p.Cursor = 1, strings.TrimSuffix(p.Cursor, PartialMark)
	}
	return p, errors.Join(problems...)
}
