package rmz

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/input/label"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

const day = 24 * time.Hour

func developmentPermissions() []string {
	return []string{"read_products", "read_categories", "read_store"}
}

func allPermissions() []string {
	return append(developmentPermissions(), "read_orders", "read_analytics", "write_cart", "write_wishlist")
}

type request struct {
	Domain      string   `json:"domain"`
	Permissions []string `json:"permissions"`
	Environment string   `json:"environment"`
}

// A taken error names the token that has the domain. An Idempotency-Key's conflict does not.
type taken interface {
	error
	Rival() uint64
}

func (s server) create(c echo.Context, caller issuer.Caller) error {
	in, err := readRequest(c)
	if err != nil {
		return err
	}
	req := issuer.MintRequest{
		Name: in.Domain, Domain: in.Domain, Audience: new(audience), Scopes: in.Permissions, Prefix: prefix(caller.Store()),
	}
	restrict, note := forProduction, "Send this token in the X-Custom-Token header, from its domain. It is shown only once."
	if in.Environment == development {
		restrict, note = forDevelopment, "Send this token in the X-Custom-Token header. It works from any origin, and is shown only once."
	}
	if err := restrict(&req); err != nil {
		return err
	}
	*req.TTL = caller.Within(min(*req.TTL, s.iss.MaxTTL()))

	minted, err := adapter.Mint(c, s.iss, caller, req)
	if _, ok := errors.AsType[taken](err); ok {
		return fmt.Errorf("a store has one %s token for each domain, and %w", in.Environment, err)
	} else if err != nil {
		return adapter.Rename(err, map[string]string{"name": "domain", "allowed_origins": "domain", "scopes": "permissions"})
	}
	return succeed(c, "API token generated successfully", struct {
		grant
		Token     string `json:"token"`
		UsageNote string `json:"usage_note"`
	}{grantOf(&minted.Token), minted.Raw, note})
}

// readRequest finds the 422s, which go before an environment's 400s.
func readRequest(c echo.Context) (in request, _ error) {
	problems, err := adapter.Decode(c, jsonbody.Lenient, &in)
	if err != nil {
		return in, err
	}
	in.Domain, in.Environment = strings.TrimSpace(in.Domain), strings.TrimSpace(in.Environment)
	adapter.Require(problems, "domain", in.Domain)
	if err := label.Check(in.Domain); err != nil {
		problems["domain"] = err.Error()
	}
	adapter.SomeOf(problems, "permissions", in.Permissions, allPermissions()...)
	if in.Environment != development && in.Environment != production {
		problems["environment"] = "must be development or production"
	}
	if len(problems) > 0 {
		return in, problems
	}
	return in, nil
}

func forDevelopment(req *issuer.MintRequest) error {
	for _, scope := range req.Scopes {
		if !slices.Contains(developmentPermissions(), scope) {
			return adapter.BadRequest(fmt.Sprintf("a development token cannot have %s, only %s",
				scope, strings.Join(developmentPermissions(), ", ")))
		}
	}
	// The domain is any text, but most often an origin, with or without its scheme.
	place := strings.ToLower(req.Domain)
	if !strings.Contains(place, "://") {
		place = "http://" + place
	}
	if site, err := origin.Parse(place); err == nil {
		place = site.Site()
	}
	req.Env, req.TTL, req.Unique = new("test"), new(30*day), development+" "+place
	return nil
}

func forProduction(req *issuer.MintRequest) error {
	site, err := origin.Parse(req.Domain)
	switch {
	case !strings.HasPrefix(strings.ToLower(req.Domain), "https:"):
		return adapter.BadRequest("a production domain must be https, such as https://shop.example.com")
	case err != nil:
		return jsonbody.Fields{"domain": err.Error()}
	case site.IsLocal():
		return adapter.BadRequest("a production domain cannot be the local machine; use the development environment")
	case site.HasWildcard():
		return jsonbody.Fields{"domain": "must be one origin, with no wildcard"}
	}
	req.Env, req.TTL, req.Unique = new("live"), new(365*day), production+" "+site.Site()
	req.Origins = []string{site.String()}
	return nil
}

func prefix(store string) string {
	return "cst_" + strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' {
			return r
		}
		return '-'
	}, store) + "_"
}
