package terms

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/input/label"
)

// The fields of a credential that can change, besides its [Name]. Verifiers need only
// Permissions, which has spaces between them. UpdatedAt is in RFC 3339.
const (
	Permissions  = "permissions"
	CeilingField = "ceiling"
	UpdatedAt    = "updated_at"
)

// A Ceiling bounds the tokens that a credential can make. A zero part bounds nothing.
type Ceiling struct {
	// Scopes is nil for any, and empty for none.
	Scopes []string `json:"scopes,omitzero"`
	// MaxTTL is in seconds.
	MaxTTL         int64 `json:"max_ttl,omitzero"`
	MintsPerMinute int64 `json:"mints_per_minute,omitzero"`
}

// IsZero reports whether c bounds nothing.
func (c Ceiling) IsZero() bool { return c.Scopes == nil && c.MaxTTL == 0 && c.MintsPerMinute == 0 }

// String spells c as a change's value.
func (c Ceiling) String() string {
	text, _ := json.Marshal(&c) // scopes are ASCII
	return string(text)
}

// ParseCeiling reverses [Ceiling.String].
func ParseCeiling(value string) (c Ceiling, _ error) {
	if json.Unmarshal([]byte(value), &c, json.RejectUnknownMembers(true)) != nil || min(c.MaxTTL, c.MintsPerMinute) < 0 {
		return c, errors.New("a ceiling is malformed")
	}
	return c, nil
}

// CheckCredential is [Check] for a credential's field.
func CheckCredential(field, value string) (err error) {
	switch field {
	case Name:
		err = label.Check(value)
	case Permissions:
		if strings.TrimSpace(value) == "" {
			err = errors.New("it is empty")
		}
	case CeilingField:
		_, err = ParseCeiling(value)
	case UpdatedAt:
		_, err = time.Parse(time.RFC3339, value)
	default:
		return fmt.Errorf("a change to a credential's unknown field %.40q: this version of Mintmark is too old to honour it", field)
	}
	if err != nil || len(value) > maxValue {
		return errors.New("a change to a credential's " + field + " has a malformed value")
	}
	return nil
}

// Narrow returns what is left of an admin token's permissions when its credential has
// only those held. TRANSACT includes DERIVE, on either side.
func Narrow[P ~string](granted, held []P) (left []P) {
	derives := slices.Contains(held, "DERIVE") || slices.Contains(held, "TRANSACT")
	for _, p := range granted {
		if p == "TRANSACT" && !slices.Contains(held, p) {
			p = "DERIVE"
		}
		if (slices.Contains(held, p) || p == "DERIVE" && derives) && !slices.Contains(left, p) {
			left = append(left, p)
		}
	}
	return left
}
