package issuer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/email"
	"github.com/mintmark-auth/mintmark/internal/input/label"
)

// SSO says what the people whom a provider vouches for may do. With no roles it is off.
type SSO struct {
	// Provider is any text that stands for the provider. Sessions end when it changes.
	Provider string
	// The first role that matches somebody fixes the store, and all that match for that
	// store add up.
	Roles []Role
}

// A Role is for the members of Group or, if that is empty, for the owner of Email.
type Role struct {
	// Email has its ASCII letters in lower case.
	Group, Email string
	Permissions  []Permission
	// Store is empty for all.
	Store string
}

// An Identity is what a provider has said of somebody.
type Identity struct {
	Subject, Email string
	// Verified says that Email is theirs.
	Verified bool
	Groups   []string
}

// subjectPrefix starts the name of a person with no verified address, so that no
// subject can pass for an address or a credential.
const subjectPrefix = "sso:"

// person is empty if who has no usable name.
func (who Identity) person() string {
	if address, ok := email.Parse(who.Email); ok && who.Verified && who.Subject != "" {
		return address
	}
	person, _ := parsePerson(subjectPrefix + who.Subject)
	return person
}

// parsePerson returns the one spelling of a person's name. No credential's id is one.
func parsePerson(name string) (person string, ok bool) {
	if subject, ok := strings.CutPrefix(name, subjectPrefix); ok && subject != "" && label.Check(name) == nil {
		return name, true
	}
	return email.Parse(name)
}

// personPrefix starts the credential claim of a person's session.
const personPrefix = "sso."

// admit returns what the roles make of a person, who has no permissions if none matches.
// It also returns the groups that mattered, which give the same result by themselves.
func (s SSO) admit(person string, groups []string) (c Caller, mattered []string) {
	matches := func(r Role) bool {
		return r.Group != "" && slices.Contains(groups, r.Group) || r.Group == "" && r.Email == person
	}
	first := slices.IndexFunc(s.Roles, matches)
	if first < 0 {
		return Caller{}, nil
	}
	c = Caller{id: person, clientID: person, name: person, store: s.Roles[first].Store, byToken: true}
	for _, r := range s.Roles[first:] {
		if r.Store == c.store && matches(r) && c.Need(r.Permissions...) != nil {
			c.permissions = unique(append(c.permissions, r.Permissions...))
			if r.Group != "" {
				mattered = append(mattered, r.Group)
			}
		}
	}
	// A session does not hold all its person's groups. So it ends if a new group comes
	// first with another store, as the person might be in it.
	var rivals []string
	for _, r := range s.Roles[:first] {
		if r.Group != "" && r.Store != c.store {
			rivals = append(rivals, r.Group)
		}
	}
	slices.Sort(rivals)
	c.credential = personPrefix + hash(fmt.Sprintf("%q %q %q %q", s.Provider, person, c.store, slices.Compact(rivals)))[:32]
	return c, mattered
}

// refusal says why no role matches, and what would cure it.
func (who Identity) refusal() error {
	address, ok := email.Parse(who.Email)
	if !ok {
		return fail(ErrForbidden, "the provider gave no usable address for you, and none of your groups has a role here. "+
			"Ask an admin to add one of them to sso.roles")
	}
	if !who.Verified {
		return fail(ErrForbidden, "the provider has not verified your address %s, so it does not count, and none of your groups has a role here. "+
			"Verify it with the provider, or ask an admin to add one of your groups to sso.roles", address)
	}
	return fail(ErrForbidden, "you are %s, and have no role here. Ask an admin to add your address or one of your groups to sso.roles", address)
}
