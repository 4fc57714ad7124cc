package issuer

import (
	"cmp"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
)

// A Permission is something that a credential may do. Transact includes Derive,
// and no other includes another.
type Permission string

// The permissions.
const (
	View     Permission = "VIEW"
	Transact Permission = "TRANSACT"
	Manage   Permission = "MANAGE"
	Verify   Permission = "VERIFY"
	Derive   Permission = "DERIVE"
)

// Permissions lists the four that together allow everything.
func Permissions() []Permission { return []Permission{View, Transact, Manage, Verify} }

// Grantable lists all that a credential can be given.
func Grantable() []Permission { return append(Permissions(), Derive) }

// A Caller is somebody who has been authenticated. Only an [Issuer] makes one;
// the zero value may do nothing.
type Caller struct {
	id          string
	credential  string // what its admin tokens name, and its deletion revokes
	rotation    uint64 // which gave the credential the secret that was presented
	clientID    string
	name        string
	store       string
	permissions []Permission
	ceiling     terms.Ceiling
	api         string
	key         *string // see [Caller.Once]
	byToken     bool
	// again authenticates the caller once more.
	again func() (Caller, error)
}

// ID is what a token's CreatedBy holds: a credential's id, root, or a person.
func (c Caller) ID() string { return c.id }

// ClientID names the caller's credential.
func (c Caller) ClientID() string { return c.clientID }

// Name is the label of the caller's credential.
func (c Caller) Name() string { return c.name }

// Store is the only store that the caller sees, or empty for all.
func (c Caller) Store() string { return c.store }

// Can reports whether the caller has a permission.
func (c Caller) Can(p Permission) bool {
	return slices.Contains(c.permissions, p) || p == Derive && c.Can(Transact)
}

// Need returns [ErrForbidden] unless the caller has all the permissions, or
// [ErrUnauthorized] if what it presented has ended since.
func (c Caller) Need(permissions ...Permission) error {
	_, err := c.still(permissions...)
	return err
}

// still is Need, which also returns the caller with no more than it has by now. A
// request's body can come long after its credential.
func (c Caller) still(permissions ...Permission) (Caller, error) {
	if c.again != nil {
		now, err := c.again()
		if err != nil {
			return c, err
		}
		c.permissions, c.ceiling = terms.Narrow(c.permissions, now.permissions), now.ceiling
	}
	for _, p := range permissions {
		if !c.Can(p) {
			return c, lack{fail(ErrForbidden, "this needs the %s permission, which the credential lacks", p), permissions}
		}
	}
	return c, nil
}

// Unbound returns [ErrForbidden] if the caller is bound to a store.
func (c Caller) Unbound() error {
	if c.store != "" {
		return fail(ErrForbidden, "a credential that is bound to a store cannot do this")
	}
	return nil
}

// needUnbound is Need for what concerns all stores at once.
func (c Caller) needUnbound(permissions ...Permission) error {
	if err := c.Unbound(); err != nil {
		return err
	}
	return c.Need(permissions...)
}

// needAll is for what holds signing keys, with which anything can be minted.
func (c Caller) needAll() error {
	c, err := c.still(Permissions()...)
	if err = cmp.Or(c.Unbound(), err); err != nil || c.ceiling.IsZero() {
		return err
	}
	return fail(ErrForbidden, "a credential that has a ceiling cannot do this, since a signing key has none")
}

// Through returns the caller as seen by a compatible API: what it mints is
// marked as that API's, and it sees and revokes no other token.
func (c Caller) Through(api string) Caller {
	c.api = api
	return c
}

// AtHome returns the caller confined to one store: its own, else the default.
func (i *Issuer) AtHome(c Caller) Caller {
	c.store = cmp.Or(c.store, i.opts.DefaultStore)
	return c
}

func (c Caller) seesStore(id string) bool { return c.store == "" || c.store == id }

func (c Caller) seesEveryToken() bool { return c.store == "" && c.api == "" }

func (c Caller) seesToken(storeID, api string) bool {
	return c.seesStore(storeID) && (c.api == "" || c.api == api)
}
