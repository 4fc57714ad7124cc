// Package terms is the part of a token or a credential that can change once it is out. A change
// travels one field at a time, as text, and docs/feed.md gives the spellings.
package terms

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/label"
	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// The fields, by their names in the API. Verifiers need all but Name.
const (
	Name        = "name"
	Origins     = "allowed_origins"
	IPs         = "allowed_ips"
	RateLimit   = "rate_limit_per_minute"
	CallerLimit = "caller_limit_per_minute"
	Suspended   = "suspended"
)

// maxValue is the size of the longest token, so a list that could be minted fits.
const maxValue = 7000

// Terms are a token's changeable values. An empty list or a zero limit restricts nothing.
type Terms struct {
	Name        string   `json:"name,omitzero"`
	Origins     []string `json:"allowed_origins,omitempty"`
	IPs         []string `json:"allowed_ips,omitempty"`
	RateLimit   int64    `json:"rate_limit_per_minute,omitzero"`
	CallerLimit int64    `json:"caller_limit_per_minute,omitzero"`
	// Suspended is the token's own suspension, and not its store's.
	Suspended bool `json:"suspended,omitzero"`
}

// Fields lists the fields.
func Fields() []string { return []string{Name, Origins, IPs, RateLimit, CallerLimit, Suspended} }

// Get spells a field's value.
func (t *Terms) Get(field string) string {
	switch field {
	case Name:
		return t.Name
	case Origins:
		return strings.Join(t.Origins, " ")
	case IPs:
		return strings.Join(t.IPs, " ")
	case RateLimit:
		return strconv.FormatInt(t.RateLimit, 10)
	case CallerLimit:
		return strconv.FormatInt(t.CallerLimit, 10)
	default:
		return strconv.FormatBool(t.Suspended)
	}
}

// Set reverses [Terms.Get], for a value that has passed [Check].
func (t *Terms) Set(field, value string) {
	switch field {
	case Name:
		t.Name = value
	case Origins:
		t.Origins = list(value)
	case IPs:
		t.IPs = list(value)
	case RateLimit:
		t.RateLimit, _ = strconv.ParseInt(value, 10, 64)
	case CallerLimit:
		t.CallerLimit, _ = strconv.ParseInt(value, 10, 64)
	case Suspended:
		t.Suspended = value == "true"
	}
}

func list(value string) []string {
	if value == "" {
		return nil
	}
	return strings.Split(value, " ")
}

// Check reports whether a value is one that [Terms.Get] could give for the field.
func Check(field, value string) error {
	var t Terms
	t.Set(field, value)
	ok := len(value) <= maxValue && t.Get(field) == value
	switch field {
	case Name:
		ok = ok && label.Check(value) == nil
	case Origins:
		ok = ok && !strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' })
	case IPs:
		_, err := address.ParseList(t.IPs)
		ok = ok && err == nil
	case RateLimit, CallerLimit:
		n := t.RateLimit + t.CallerLimit
		ok = ok && n >= 0 && n <= usage.MaxLimit
	case Suspended:
	default:
		return fmt.Errorf("a change to the unknown field %.40q: this version of Mintmark is too old to honour it", field)
	}
	if !ok {
		return errors.New("a change to " + field + " has a malformed value")
	}
	return nil
}
