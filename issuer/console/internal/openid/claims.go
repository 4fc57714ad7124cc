package openid

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/mintmark-auth/mintmark/issuer"
)

// claims are what a provider says of somebody. They are no struct, since a setting
// names one of them, and encoding/json would take "EMAIL" for "email".
type claims map[string]json.RawMessage

// text is empty for a claim that is no string.
func (c claims) text(name string) (text string) {
	_ = json.Unmarshal(c[name], &text)
	return text
}

// find returns the claim with a name or else, with dots for a path, a nested one.
// It is nil for one that is absent or null.
func (c claims) find(name string) json.RawMessage {
	if value, ok := c[name]; ok && string(value) != "null" {
		return value
	}
	var inner claims
	if outer, rest, nested := strings.Cut(name, "."); nested && json.Unmarshal(c[outer], &inner) == nil {
		return inner.find(rest)
	}
	return nil
}

func (c claims) settlesEmail() bool { return c.text("email") != "" && c.find("email_verified") != nil }

// lacking reports whether userinfo might add something.
func (c claims) lacking(groupsClaim string) bool {
	return !c.settlesEmail() || groupsClaim != "" && c.find(groupsClaim) == nil
}

// with fills the gaps of an ID token from userinfo. An address and the word that it is
// verified always come from the same one of them.
func (c claims) with(info claims) (claims, error) {
	if info.text("sub") != c.text("sub") {
		return nil, errors.New("userinfo is about another subject than the ID token")
	}
	joined := maps.Clone(info)
	for name := range c {
		if value := c.find(name); value != nil {
			joined[name] = value
		}
	}
	source := c
	if !c.settlesEmail() && info.text("email") != "" {
		source = info
	}
	joined["email"], joined["email_verified"] = source["email"], source["email_verified"]
	return joined, nil
}

func (c claims) identity(groupsClaim string) (issuer.Identity, error) {
	who := issuer.Identity{
		Subject: c.text("sub"), Email: c.text("email"),
		Verified: string(c["email_verified"]) == "true" || c.text("email_verified") == "true",
	}
	var single string
	switch groups := c.find(groupsClaim); {
	case groupsClaim == "":
	case groups == nil && c.find("_claim_names."+groupsClaim) != nil:
		return issuer.Identity{}, errors.New("the provider left the groups out, as some do when there are many; have it send only those in sso.roles")
	case groups == nil:
	case json.Unmarshal(groups, &single) == nil:
		who.Groups = []string{single}
	case json.Unmarshal(groups, &who.Groups) != nil:
		return issuer.Identity{}, fmt.Errorf("the claim %q is neither a name nor a list of names; check sso.groups_claim", groupsClaim)
	}
	return who, nil
}
