package store

import (
	"cmp"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Grant is what a token allows, and what a rotation hands on.
type Grant struct {
	Store       string         `json:"store_id"`
	Name        string         `json:"name,omitzero"`
	Subject     string         `json:"subject"`
	Audience    string         `json:"audience"`
	Env         string         `json:"env"`
	Scopes      []string       `json:"scopes,omitempty"`
	Origins     []string       `json:"allowed_origins,omitempty"`
	IPs         []string       `json:"allowed_ips,omitempty"`
	RateLimit   int64          `json:"rate_limit_per_minute,omitzero"`
	CallerLimit int64          `json:"caller_limit_per_minute,omitzero"`
	Config      jsontext.Value `json:"cfg,omitzero"`

	// API names the compatible API that minted the token, if one did.
	API string `json:"api,omitzero"`
	// Prefix stands before the JWT, and ends in an underscore.
	Prefix string `json:"prefix,omitzero"`
	// Domain is a label that is signed into the token and never enforced.
	Domain string `json:"domain,omitzero"`
	// Unique, if set, is held by at most one active token of this store and API,
	// rotations apart.
	Unique string `json:"unique,omitzero"`
}

// Terms is the part of g that can change.
func (g *Grant) Terms() terms.Terms {
	return terms.Terms{Name: g.Name, Origins: g.Origins, IPs: g.IPs, RateLimit: g.RateLimit, CallerLimit: g.CallerLimit}
}

// SetTerms reverses [Grant.Terms].
func (g *Grant) SetTerms(t terms.Terms) {
	g.Name, g.Origins, g.IPs, g.RateLimit, g.CallerLimit = t.Name, t.Origins, t.IPs, t.RateLimit, t.CallerLimit
}

// A Record is all that is kept of a token. Times are Unix seconds.
type Record struct {
	// Revision is a serial from its latest change, or zero. It comes first, for Redis's scripts.
	Revision uint64 `json:"revision,string,omitzero"`
	ID       uint64 `json:"id,string"`
	// Grant is as it was signed, but for the Name. The set says what is in force.
	Grant
	// Changed holds the terms after the latest change, for when its entries have lapsed.
	Changed *terms.Terms `json:"changed,omitzero"`

	Alg   string `json:"alg"`
	KeyID string `json:"kid"`
	// Hash is the hex SHA-256 of the token as it was shown, and Suffix its end.
	Hash        string `json:"hash"`
	Suffix      string `json:"suffix"`
	Created     int64  `json:"created"`
	NotBefore   int64  `json:"not_before,omitzero"`
	Expires     int64  `json:"expires"`
	RotatedFrom uint64 `json:"rotated_from,string,omitzero"`
}

// Token is what revocation depends on in r.
func (r *Record) Token() revocation.Token {
	return revocation.Token{ID: r.ID, Expires: r.Expires, KeyID: r.KeyID, Store: r.Store, Subject: r.Subject, API: r.API}
}

// AsRead is the condition that r has not been changed since it was read.
func (r *Record) AsRead() *Revision { return &Revision{r.ID, r.Revision} }

// Purge is when r is cleared away: after its expiry it stays for as long as
// the token lived, and 30 days at most.
func (r *Record) Purge() int64 {
	const month = 30 * 24 * 60 * 60
	return r.Expires + min(r.Expires-r.Created, month)
}

// Indexes lists every index that holds r.
func (r *Record) Indexes() []Index {
	indexes := []Index{IndexOf("", ""), IndexOf(r.Store, "")}
	if r.API != "" {
		indexes = append(indexes, IndexOf("", r.API), IndexOf(r.Store, r.API))
	}
	if r.Unique != "" {
		indexes = append(indexes, r.UniqueIndex())
	}
	return indexes
}

// An Index names a list of records that is ordered by id. It never holds a
// zero byte.
type Index string

// IndexOf is the index of one store's and one API's records. Empty means all.
func IndexOf(storeID, api string) Index { return Index(api + "\x1f" + storeID) }

// UniqueIndex is the index of the records that share g's Unique.
func (g *Grant) UniqueIndex() Index { return IndexOf(g.Store, g.API) + Index("\x1f"+g.Unique) }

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
	// Derived is how many tokens were derived from this one.
	Derived int64 `json:"derived,omitzero"`

	// RefusedBy counts refusals by their code.
	RefusedBy map[string]int64 `json:"refused_by,omitempty"`
	// RefusedOrigins are those most often refused as origin_not_allowed, most frequent first.
	RefusedOrigins []usage.Origin `json:"refused_origins,omitempty"`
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
	return u.combine(counted, now, func(a, b int64) int64 { return a + b })
}

// JoinAt returns the higher of each counter, so that restoring a backup twice
// counts once. It keeps the same days as [Usage.AddAt], but changes no date.
func (u Usage) JoinAt(other Usage, now int64) Usage {
	return u.combine(other, now, func(a, b int64) int64 { return max(a, b) })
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
	u.LastUsed, u.Days = max(u.LastUsed, other.LastUsed), days
	return u
}

// An AuditEvent says who did what, and when.
type AuditEvent struct {
	ID     uint64    `json:"id,string"` // a serial
	Time   time.Time `json:"time"`
	Actor  string    `json:"actor"`
	Action string    `json:"action"`
	Store  string    `json:"store_id,omitzero"`
	Target string    `json:"target,omitzero"`
	Detail string    `json:"detail,omitzero"`
	// RequestID is empty for what a replica did by itself.
	RequestID string `json:"request_id,omitzero"`
}
