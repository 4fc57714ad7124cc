package usage

import (
	"slices"
	"strings"
)

// The codes that a meter treats apart.
const (
	OriginNotAllowed = "origin_not_allowed"
	RateLimited      = "rate_limited"
)

// Codes lists the refusals that are counted apart. There are no more than [MaxOrigins],
// as stores keep both in the same kind of list.
func Codes() []string {
	return []string{
		RateLimited, "missing_token", "invalid_token", "expired", "revoked", "suspended", "not_yet_valid",
		"wrong_audience", "wrong_env", OriginNotAllowed, "ip_not_allowed", "no_route", "not_found", "missing_scope",
	}
}

const (
	// MaxOrigins is the most that a list of origins holds.
	MaxOrigins = 20
	// SafeOrigins is how many of the most frequent no newcomer displaces.
	SafeOrigins = MaxOrigins / 2
	// CreditDecay is the inverse of the share of its credit that an origin loses to each newcomer.
	CreditDecay = 32
)

// An Origin is one that was refused at least Count times.
type Origin struct {
	Origin string `json:"origin"`
	Count  int64  `json:"count"`
	// Credit is its claim to a place: its count, less what newcomers have worn away.
	Credit int64 `json:"-"`
}

// Sum adds two counters. It stops at the highest integer that Lua and JavaScript hold exactly.
func Sum(a, b int64) int64 { return min(a+b, 1<<53-1) }

// AddOrigin combines n refusals with an origin's count, by [Sum] or by max. It modifies the
// list, which stays in order of frequency.
//
// A newcomer always gets a place. In a full list it takes that of the origin with the least
// credit, of those below the safe ones, and the others there lose as much or, if that is less,
// as much as it brings, as in Misra and Gries's algorithm. So origins that come once displace
// each other, one that keeps coming rises, and a count is only ever of refusals that happened.
func AddOrigin(list []Origin, origin string, n int64, combine func(a, b int64) int64) []Origin {
	at := slices.IndexFunc(list, func(o Origin) bool { return o.Origin == origin })
	if at < 0 {
		if len(list) == MaxOrigins {
			list = dropWeakest(list, n)
		}
		at, list = len(list), append(list, Origin{Origin: origin})
	}
	list[at].Count, list[at].Credit = combine(list[at].Count, n), combine(list[at].Credit, n)
	for ; at > 0 && list[at].Count > list[at-1].Count; at-- {
		list[at], list[at-1] = list[at-1], list[at]
	}
	return list
}

func dropWeakest(list []Origin, n int64) []Origin {
	weakest := SafeOrigins
	for i := SafeOrigins; i < len(list); i++ {
		if list[i].Credit < list[weakest].Credit {
			weakest = i
		}
	}
	least := min(list[weakest].Credit, n)
	for i := SafeOrigins; i < len(list); i++ {
		list[i].Credit -= least + (list[i].Credit-least)/CreditDecay
	}
	return slices.Delete(list, weakest, weakest+1)
}

// MaxOriginSize is above the length of any origin on the web.
const MaxOriginSize = 300

// These stand in a list for a request with no origin, and for one that is not fit to show.
const noOrigin, badOrigin = "(none)", "(invalid)"

// OriginLabel is what a list calls an origin. Text that is no origin stays, as it tells what a
// client does wrong, unless it is long, is not one word of ASCII, or could be a wildcard or a secret.
func OriginLabel(origin string) string {
	isUnfit := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("*@?#", r) }
	switch {
	case origin == "":
		return noOrigin
	case len(origin) > MaxOriginSize || strings.ContainsFunc(origin, isUnfit):
		return badOrigin
	}
	return origin
}
