package store

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// UsageDays is how many days of usage are kept apart.
const UsageDays = 30

const daySeconds = 24 * 60 * 60

// Usage is how often a token was presented.
type Usage struct {
	Accepted int64 `json:"accepted"`
	Refused  int64 `json:"refused"`
	// LastUsed is the latest acceptance in Unix seconds, or zero.
	LastUsed int64 `json:"last_used,omitzero"`
	// Days holds the days with any count, oldest first, and UsageDays at most.
	Days []Day `json:"days,omitempty"`
	// Derived is how many tokens were derived from this one, the latest on DerivedDay.
	Derived    int64 `json:"derived,omitzero"`
	DerivedDay int64 `json:"derived_day,omitzero"`

	// RefusedBy counts refusals by their code.
	RefusedBy map[string]int64 `json:"refused_by,omitempty"`
	// RefusedOrigins are those most often refused as origin_not_allowed, most frequent first.
	RefusedOrigins []usage.Origin `json:"refused_origins,omitempty"`
}

// Empty reports whether nothing has been counted.
func (u Usage) Empty() bool {
	return u.Accepted == 0 && u.Refused == 0 && u.LastUsed == 0 && u.Derived == 0 && len(u.RefusedBy)+len(u.RefusedOrigins) == 0
}

// Brief is u without the codes and origins of its refusals.
func (u Usage) Brief() Usage {
	u.RefusedBy, u.RefusedOrigins = nil, nil
	return u
}

// UsedSince reports whether the token was accepted since a Unix second, or derived from since that day.
func (u Usage) UsedSince(second int64) bool {
	return u.LastUsed >= second || u.Derived > 0 && u.DerivedDay >= second/daySeconds
}

// Day is the usage of one UTC day, numbered from the Unix epoch.
type Day struct {
	Day      int64 `json:"day"`
	Accepted int64 `json:"accepted"`
	Refused  int64 `json:"refused"`
}

// Date is the day's first instant.
func (d Day) Date() time.Time { return time.Unix(d.Day*daySeconds, 0).UTC() }

// ahead reports whether d comes after the day after now.
func (d Day) ahead(now int64) bool { return d.Day > now/daySeconds+1 }

// Add is [Usage.AddAt] for dates that are taken on trust.
func (u Usage) Add(other Usage) Usage { return u.AddAt(other, endOfTime) }

// Join is [Usage.JoinAt] for dates that are taken on trust.
func (u Usage) Join(other Usage) Usage { return u.JoinAt(other, endOfTime) }

const endOfTime = 1 << 60

// AddAt returns u with newly counted usage added, by the rule of [Counters.Count].
// now is the store's clock in Unix seconds.
func (u Usage) AddAt(counted Usage, now int64) Usage {
	counted.Days = slices.Clone(counted.Days)
	for i, d := range counted.Days {
		if d.ahead(now) {
			counted.Days[i].Day = now / daySeconds
		}
	}
	if counted.LastUsed > now+daySeconds {
		counted.LastUsed = now
	}
	if u.LastUsed > now+daySeconds && counted.LastUsed > 0 {
		u.LastUsed = 0
	}
	counted.DerivedDay = min(counted.DerivedDay, now/daySeconds)
	return u.combine(counted, now, usage.Sum)
}

// JoinAt returns the higher of each counter, so that restoring a backup twice
// counts once. It keeps the same days as [Usage.AddAt], but changes no date.
func (u Usage) JoinAt(other Usage, now int64) Usage {
	return u.combine(other, now, func(a, b int64) int64 { return max(a, b) })
}

// Beyond returns what must be added to held, for each counter to reach u's. The latest times stay u's.
func (u Usage) Beyond(held Usage) Usage {
	less := func(a, b int64) int64 { return max(a-b, 0) }
	rest := Usage{
		Accepted: less(u.Accepted, held.Accepted), Refused: less(u.Refused, held.Refused), Derived: less(u.Derived, held.Derived),
		LastUsed: u.LastUsed, DerivedDay: u.DerivedDay, RefusedBy: map[string]int64{},
	}
	for _, d := range u.Days {
		if i := slices.IndexFunc(held.Days, func(h Day) bool { return h.Day == d.Day }); i >= 0 {
			d.Accepted, d.Refused = less(d.Accepted, held.Days[i].Accepted), less(d.Refused, held.Days[i].Refused)
		}
		rest.Days = append(rest.Days, d)
	}
	for code, n := range u.RefusedBy {
		if n > held.RefusedBy[code] {
			rest.RefusedBy[code] = n - held.RefusedBy[code]
		}
	}
	for _, o := range u.RefusedOrigins {
		if i := slices.IndexFunc(held.RefusedOrigins, func(h usage.Origin) bool { return h.Origin == o.Origin }); i >= 0 {
			o.Count -= held.RefusedOrigins[i].Count
		}
		if o.Count > 0 {
			rest.RefusedOrigins = append(rest.RefusedOrigins, o)
		}
	}
	return rest
}

func (u Usage) combine(other Usage, now int64, op func(a, b int64) int64) Usage {
	days := slices.Clone(u.Days)
	for _, d := range other.Days {
		i, found := slices.BinarySearchFunc(days, d.Day, func(d Day, day int64) int { return cmp.Compare(d.Day, day) })
		if !found {
			days = slices.Insert(days, i, Day{Day: d.Day})
		}
		days[i].Accepted, days[i].Refused = op(days[i].Accepted, d.Accepted), op(days[i].Refused, d.Refused)
	}
	// Days go by number and never by age, or one wrong date would age them all. If it
	// is the clock that is behind, the first day ahead of it is the oldest real one.
	for len(days) > UsageDays {
		i := max(slices.IndexFunc(days, func(d Day) bool { return d.ahead(now) }), 0)
		days = slices.Delete(days, i, i+1)
	}
	u.Accepted, u.Refused, u.Derived = op(u.Accepted, other.Accepted), op(u.Refused, other.Refused), op(u.Derived, other.Derived)
	u.LastUsed, u.DerivedDay, u.Days = max(u.LastUsed, other.LastUsed), max(u.DerivedDay, other.DerivedDay), days

	if held := u.RefusedBy; len(other.RefusedBy) > 0 {
		u.RefusedBy = map[string]int64{}
		maps.Copy(u.RefusedBy, held)
	}
	for code, n := range other.RefusedBy {
		u.RefusedBy[code] = op(u.RefusedBy[code], n)
	}
	u.RefusedOrigins = slices.Clone(u.RefusedOrigins)
	for _, o := range other.RefusedOrigins {
		u.RefusedOrigins = usage.AddOrigin(u.RefusedOrigins, o.Origin, o.Count, op)
	}
	return u
}

// LaterUse joins the stored latest use of a credential with a new one, which may be zero.
// A use is now at the latest, so that a wrong date does not stay.
func LaterUse(stored, use, now int64) int64 {
	if use == 0 {
		return stored
	}
	return min(max(stored, use), now)
}
