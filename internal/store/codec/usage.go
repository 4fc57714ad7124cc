package codec

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// A token's usage is stored in parts, as the first release would take anything more in the
// first for a day. The key of each later part is the token's id and one of these marks.
const (
	DerivedMark = "d"
	CodesMark   = "c"
	OriginsMark = "o"
)

// AllParts is the number of parts, and BriefParts of those before the refusals.
const (
	AllParts   = 4
	BriefParts = 2
)

// Parts is packed usage. A part with nothing to say is empty.
type Parts [AllParts][]byte

// Mark follows a token's id in the key of a part.
func Mark(part int) string { return [AllParts]string{"", DerivedMark, CodesMark, OriginsMark}[part] }

// PackParts encodes u. Counters saturate at [MaxNumber].
func PackParts(u store.Usage) Parts {
	var derived []byte
	if u.Derived > 0 || u.DerivedDay > 0 {
		derived = AppendInts(nil, min(u.Derived, MaxNumber), min(u.DerivedDay, MaxNumber))
	}
	var codes []usage.Origin
	for _, code := range slices.Sorted(maps.Keys(u.RefusedBy)) {
		codes = append(codes, usage.Origin{Origin: code, Count: u.RefusedBy[code]})
	}
	return Parts{PackUsage(u), derived, packList(codes), packList(u.RefusedOrigins)}
}

// Usage reverses [PackParts].
func (p Parts) Usage() (store.Usage, error) {
	u, err := Usage(p[0], p[1])
	codes, errCodes := unpackList(p[2])
	origins, errOrigins := unpackList(p[3])
	if u.RefusedOrigins = origins; codes != nil {
		u.RefusedBy = make(map[string]int64, len(codes))
	}
	for _, code := range codes {
		u.RefusedBy[code.Origin] = code.Count
	}
	return u, errors.Join(err, errCodes, errOrigins)
}

// PackUsage encodes the first part: the totals, then each day.
func PackUsage(u store.Usage) []byte {
	b := make([]byte, 0, triple*(1+len(u.Days)))
	b = AppendInts(b, min(u.Accepted, MaxNumber), min(u.Refused, MaxNumber), min(u.LastUsed, MaxNumber))
	for _, d := range u.Days {
		b = AppendInts(b, min(d.Day, MaxNumber), min(d.Accepted, MaxNumber), min(d.Refused, MaxNumber))
	}
	return b
}

// Usage decodes the first two parts.
func Usage(value, derived []byte) (u store.Usage, err error) {
	if len(value)%triple != 0 || len(derived)%8 != 0 || len(derived) > 16 {
		return u, fmt.Errorf("stored usage of %d and %d bytes is damaged", len(value), len(derived))
	}
	var padded [16]byte
	copy(padded[:], derived)
	u.Derived, u.DerivedDay = Int[int64](padded[:], 0), Int[int64](padded[:], 1)
	for at := 0; at < len(value); at += triple {
		a, b, c := Int[int64](value[at:], 0), Int[int64](value[at:], 1), Int[int64](value[at:], 2)
		if at == 0 {
			u.Accepted, u.Refused, u.LastUsed = a, b, c
		} else {
			u.Days = append(u.Days, store.Day{Day: a, Accepted: b, Refused: c})
		}
	}
	return u, nil
}

// packList encodes each item's count, its credit, its text and a zero byte.
func packList(list []usage.Origin) (b []byte) {
	for _, o := range list {
		b = append(append(AppendInts(b, o.Count, o.Credit), o.Origin...), 0)
	}
	return b
}

func unpackList(b []byte) (list []usage.Origin, _ error) {
	for len(b) > 0 {
		text, rest, ok := bytes.Cut(b[min(16, len(b)):], []byte{0})
		if !ok || len(list) == usage.MaxOrigins {
			return nil, errors.New("a stored list of refusals is damaged")
		}
		list, b = append(list, usage.Origin{Origin: string(text), Count: Int[int64](b, 0), Credit: Int[int64](b, 1)}), rest
	}
	return list, nil
}

// UsageOf is the usage that c adds, which may be empty. It shares no memory with c. Codes that it
// does not know are passed over, so that a newer verifier can still report.
func UsageOf(c usage.Count) store.Usage {
	u := store.Usage{Accepted: c.Accepted, Refused: c.Refused, LastUsed: c.LastUsed, Derived: c.Derived}
	if c.Accepted > 0 || c.Refused > 0 {
		u.Days = []store.Day{{Day: c.Day, Accepted: c.Accepted, Refused: c.Refused}}
	}
	if c.Derived > 0 {
		u.DerivedDay = c.Day
	}
	u.RefusedBy = maps.Clone(c.RefusedBy)
	maps.DeleteFunc(u.RefusedBy, func(code string, n int64) bool { return n == 0 || !slices.Contains(usage.Codes(), code) })
	for _, o := range c.RefusedOrigins {
		if o.Count > 0 {
			u.RefusedOrigins = usage.AddOrigin(u.RefusedOrigins, usage.OriginLabel(o.Origin), o.Count, usage.Sum)
		}
	}
	return u
}

// checkRefusals refuses what [UsageOf] would not have let through.
func checkRefusals(u store.Usage) error {
	ok := len(u.RefusedOrigins) <= usage.MaxOrigins
	for code, n := range u.RefusedBy {
		ok = ok && slices.Contains(usage.Codes(), code) && n > 0 && n <= MaxNumber
	}
	for _, o := range u.RefusedOrigins {
		ok = ok && usage.OriginLabel(o.Origin) == o.Origin && o.Count > 0 && o.Count <= MaxNumber
	}
	if !ok {
		return errors.New("a token's refusals have an unknown code, an unfit origin, too many origins or a count out of range")
	}
	return nil
}

// LastUseMark stands before a credential's id in the key of its latest use, among the usage.
const LastUseMark = "last-use:"
