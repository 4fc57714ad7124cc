package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/email"
	"github.com/mintmark-auth/mintmark/internal/input/label"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
)

// SSO holds the settings of single sign-on, which is on if it has roles.
type SSO struct {
	Issuer       string // with no final slash
	ClientID     string
	ClientSecret Secret
	Roles        []SSORole
	GroupsClaim  string
}

// An SSORole says what the members of a group, or the owner of an address, may do.
type SSORole struct {
	Group, Email string // exactly one is set
	Permissions  []string
	Store        string // empty for all
}

func parseProvider(s string) (string, error) {
	provider, err := parseBaseURL(s)
	if strings.Contains(provider, "/.well-known/") {
		return "", errors.New("must be the provider's issuer URL; leave out /.well-known/ and what follows it")
	}
	return provider, err
}

func parseEmail(s string) (string, error) {
	address, ok := email.Parse(s)
	if !ok {
		return "", errors.New("must be one whole address, such as ops@example.com; for many people, name a group")
	}
	return address, nil
}

func parsePermission(s string) (string, error) {
	return choose(s, "VIEW", "TRANSACT", "MANAGE", "VERIFY", "DERIVE")
}

// ssoRoles takes a list of roles, or the same as JSON or YAML text.
func ssoRoles(into *[]SSORole) field {
	return field{kind: "yaml", doubts: func() []string { return reviewSSORoles(*into) }, set: func(raw any) error {
		entries, err := asEntries(raw, `[{"group": "support", "permissions": ["VIEW"]}]`)
		if err != nil {
			return err
		}
		var mistakes []error
		*into = make([]SSORole, len(entries))
		for i, entry := range entries {
			mistakes = append(mistakes, setSSORole(&(*into)[i], entry, fmt.Sprintf("roles[%d]", i)))
		}
		return errors.Join(mistakes...)
	}}
}

func setSSORole(role *SSORole, raw any, place string) error {
	members, ok := raw.(map[string]any)
	if !ok {
		return fmt.Errorf("%s: must be a role, such as {group: support, permissions: [VIEW]}", place)
	}
	_, mistakes := setParts(members, place, "a role", "group or email, permissions and store", map[string]field{
		"group":       one(&role.Group, "text", parseLabel),
		"email":       one(&role.Email, "address", parseEmail),
		"permissions": many(&role.Permissions, parsePermission),
		"store":       one(&role.Store, "text", parseLabel),
	})
	switch {
	case len(mistakes) > 0:
		return errors.Join(mistakes...)
	case (role.Group == "") == (role.Email == ""):
		return fmt.Errorf("%s: must have either a group or an email", place)
	case !slices.ContainsFunc(role.Permissions, func(p string) bool { return p != "DERIVE" }): // which opens no page
		return fmt.Errorf("%s.permissions: must name at least one of VIEW, TRANSACT, MANAGE and VERIFY", place)
	case role.Store != "" && slices.Contains(role.Permissions, "VERIFY"):
		return fmt.Errorf("%s: cannot have both a store and VERIFY, which concerns every store; remove one", place)
	}
	return nil
}

func reviewSSORoles(roles []SSORole) (doubts []string) {
	first := map[[2]string]int{}
	for i, role := range roles {
		if j, seen := first[[2]string{role.Group, role.Email}]; !seen {
			first[[2]string{role.Group, role.Email}] = i
		} else if roles[j].Store != role.Store {
			doubts = append(doubts, fmt.Sprintf("roles[%d]: is hidden by roles[%d], which gives the same people another store; keep one", i, j))
		}
		group := strings.NewReplacer(",", "", ";", "").Replace(role.Group) // a directory's names have those
		for _, part := range [][2]string{{"group", group}, {"email", role.Email}, {"store", role.Store}} {
			if why := label.Doubt(part[1]); why != "" {
				doubts = append(doubts, fmt.Sprintf("roles[%d].%s: %s", i, part[0], why))
			}
		}
	}
	return doubts
}

func (l *loader) checkSSO(c *Config) {
	required := []string{"sso.issuer", "sso.client_id", "sso.client_secret", "sso.roles"}
	i := slices.IndexFunc(required, l.given)
	if i < 0 {
		l.doubt("sso.groups_claim", l.given("sso.groups_claim"), "is ignored, since single sign-on is off; set sso.issuer, or remove it")
		return
	}
	for _, key := range required {
		l.refuse(key, !l.given(key), "is required with %s", required[i])
	}
	l.refuse("sso.roles", len(c.SSO.Roles) == 0, "must have at least one role, or nobody could sign in")
	l.refuse("console", !c.Console, "is off, and single sign-on is only for the console; switch it on, or remove the sso settings")

	host, _, _ := strings.Cut(strings.TrimPrefix(c.SSO.Issuer, "http://"), "/")
	provider, err := origin.Parse("http://" + host)
	l.doubt("sso.issuer", strings.HasPrefix(c.SSO.Issuer, "http://") && (err != nil || !provider.IsLocal()),
		"is not encrypted, so whoever is on the network between can sign in as anybody; use https://")
}
