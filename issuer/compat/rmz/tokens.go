package rmz

import (
	"cmp"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

type grant struct {
	ID          uint64   `json:"id"`
	Domain      string   `json:"domain"`
	Permissions []string `json:"permissions"`
	Environment string   `json:"environment"`
	ExpiresAt   string   `json:"expires_at"`
	CreatedAt   string   `json:"created_at"`
}

func grantOf(t *issuer.Token) grant {
	return grant{t.ID, t.Domain, t.Scopes, environment(t.Env), timestamp(t.Expires), timestamp(t.Created)}
}

type standing struct {
	IsActive   bool    `json:"is_active"`
	UsageCount int64   `json:"usage_count"`
	LastUsedAt *string `json:"last_used_at"`
}

func standingOf(t *issuer.Token) standing {
	s := standing{IsActive: t.Status == issuer.Active, UsageCount: t.Usage.Accepted}
	if t.Usage.LastUsed != 0 {
		s.LastUsedAt = new(timestamp(t.Usage.LastUsed))
	}
	return s
}

func (s server) list(c echo.Context, caller issuer.Caller) error {
	tokens, err := adapter.AllTokens(c.Request().Context(), s.iss, caller, "")
	if err != nil {
		return err
	}
	type entry struct {
		grant
		standing
	}
	entries := make([]entry, len(tokens))
	for n := range tokens {
		if err := tokens[n].UsageErr; err != nil {
			return err // this API has no way to say that a count is unknown
		}
		entries[n] = entry{grantOf(&tokens[n]), standingOf(&tokens[n])}
	}
	return succeed(c, "", entries)
}

func (s server) stats(c echo.Context, caller issuer.Caller) error {
	t, err := s.iss.Token(c.Request().Context(), caller, c.Param("id"))
	if err := cmp.Or(err, t.UsageErr); err != nil {
		return err
	}
	left := max(adapter.Time(t.Expires).Sub(s.iss.Now()), 0)
	return succeed(c, "", struct {
		standing
		CreatedAt   string `json:"created_at"`
		Environment string `json:"environment"`
		DaysLeft    int64  `json:"days_until_expiry"`
	}{standingOf(&t), timestamp(t.Created), environment(t.Env), int64((left + day - 1) / day)})
}

func (s server) revoke(c echo.Context, caller issuer.Caller) error {
	r, err := s.iss.Revoke(c.Request().Context(), caller, c.Param("id"))
	if err != nil {
		return err
	}
	adapter.SetPending(c, r.Receipt)
	return succeed(c, "Token revoked successfully", null(nil))
}
