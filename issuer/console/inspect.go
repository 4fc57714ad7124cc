package console

import (
	"cmp"
	"encoding/base64"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/verifier"
)

var errNotOurs = errors.New("this is not one of your store's tokens. It may be cut short, altered, somebody else's, or signed with a revoked key")

// examine explains the form's token. To a caller who is bound to a store, another
// store's token and every kind of false one look alike.
func (v *visit) examine(req verifier.Request) (verifier.Explanation, error) {
	raw := v.form.token()
	if raw == "" {
		return verifier.Explanation{}, jsonbody.Fields{"token": "paste a token here"}
	}
	e := v.iss.Verifier().Explain(raw, req)
	if errors.Is(e.Err(), verifier.ErrStale) {
		return verifier.Explanation{}, verifier.ErrStale
	}
	if own := v.caller.Store(); own != "" && (e.Claims == nil || e.Claims.StoreID != own) {
		return verifier.Explanation{Steps: []verifier.Step{{Name: "signature", Err: errNotOurs}}}, nil
	}
	return e, nil
}

type inspection struct {
	Accepted bool
	Checks   []check
	Claims   *verifier.Claims
	Terms    []term
}

// A check is a step's result. Failure is empty if it passed.
type check struct{ Label, Failure string }

func (v *visit) inspectForm() error { return v.show("inspector", nil) }

func (v *visit) inspect() error {
	req := verifier.Request{Scopes: v.form.list("scopes"), Audience: v.form.Text("audience"), Env: v.env}
	problems := jsonbody.Fields{}
	if ip := parsed(v.form, problems, "ip", "one IP address, such as 203.0.113.7", netip.ParseAddr); ip != nil {
		req.IP = *ip
	}
	if typed := v.form.Text("origin"); typed != "" {
		site, err := origin.Parse(typed)
		if req.Origin = site.String(); err != nil {
			problems["origin"] = err.Error()
		} else if site.HasWildcard() {
			problems["origin"] = "must be one website, with no *"
		}
	}
	if len(problems) > 0 {
		return v.retry(problems, v.inspectForm)
	}
	e, err := v.examine(req)
	if err != nil {
		return v.retry(err, v.inspectForm)
	}
	result := inspection{Accepted: e.Err() == nil, Claims: e.Claims}
	if e.Claims != nil {
		signed, err := signedClaims(v.form.token())
		if err != nil {
			return err
		}
		result.Terms = compareTerms(e.Claims, &signed)
	}
	for _, step := range e.Steps {
		if step.Name == "route" {
			continue // no path is asked about
		}
		c := check{Label: describeStep(step.Name)}
		if step.Err != nil {
			c.Failure = sentence(step.Err.Error())
		}
		result.Checks = append(result.Checks, c)
	}
	return v.show("inspector", &result)
}

// signedClaims reads a token that has been found genuine.
func signedClaims(raw string) (claims verifier.Claims, _ error) {
	_, rest, _ := strings.Cut(raw, ".")
	payload, _, _ := strings.Cut(rest, ".")
	text, err := base64.RawURLEncoding.DecodeString(payload)
	if err == nil {
		err = json.Unmarshal(text, &claims)
	}
	return claims, err
}

// A term is a restriction as it is in force and, if that differs, as the token's text has it.
type term struct {
	Label, None string
	Now, Signed []string
	Changed     bool
}

func compareTerms(now, signed *verifier.Claims) []term {
	limit := func(n int64) []string {
		if n == 0 {
			return nil
		}
		return []string{plural(n, "request") + " a minute"}
	}
	of := func(label, none string, now, signed []string) term {
		return term{label, none, now, signed, !slices.Equal(now, signed)}
	}
	return []term{
		of("Websites", "Any website", now.AllowedOrigins, signed.AllowedOrigins),
		of("IP addresses", "Any address", now.AllowedIPs, signed.AllowedIPs),
		of("Rate limit", "No limit", limit(now.RateLimit), limit(signed.RateLimit)),
		of("Per caller", "No limit", limit(now.CallerLimit), limit(signed.CallerLimit)),
	}
}

func describeStep(name string) string {
	return cmp.Or(map[string]string{
		"signature":  "Issued here, and unaltered",
		"time":       "Within its dates",
		"revocation": "Not revoked",
		"suspension": "Not suspended",
		"audience":   "Meant for this service",
		"env":        "Right environment",
		"origin":     "Website allowed",
		"address":    "IP address allowed",
		"scope":      "Has the scopes",
		"rate":       "Under its rate limit",
	}[name], name)
}
