package console

import (
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

type handler func(*visit) error

// A route is a page for those who are signed in, and what its form does.
type route struct {
	path, section string
	access        access
	get, post     handler
}

// access says whom a page is of use to. The issuer has the last word.
type access struct {
	anyOf []issuer.Permission
	// unbound keeps out a credential that is bound to a store.
	unbound bool
}

func needs(anyOf ...issuer.Permission) access { return access{anyOf: anyOf} }

func needsUnbound(anyOf ...issuer.Permission) access { return access{anyOf, true} }

func (a access) check(c issuer.Caller) error {
	if a.unbound && c.Store() != "" {
		return forbidden("this page concerns every store, and your credential is for one")
	}
	if slices.ContainsFunc(a.anyOf, c.Can) {
		return nil
	}
	names := adapter.Names(a.anyOf)
	return forbidden("this page needs the " + strings.Join(names, " or ") + " permission, which your credential lacks")
}

func routes() []route {
	const view, transact, manage, verify = issuer.View, issuer.Transact, issuer.Manage, issuer.Verify
	all := []route{
		{"/", "", needs(issuer.Permissions()...), (*visit).home, nil},
		{"/ask/*", "", needs(issuer.Permissions()...), nil, (*visit).ask},

		{"/tokens", "/tokens", needs(view), (*visit).listTokens, nil},
		{"/tokens/:id", "/tokens", needs(view), (*visit).showToken, nil},
		{"/tokens/new", "/tokens/new", needs(transact), (*visit).mintForm, storing((*visit).mint)},
		{"/tokens/rotate", "/tokens", needs(transact), (*visit).rotateForm, (*visit).rotate},
		{"/tokens/edit", "/tokens", needs(transact), (*visit).editForm, storing((*visit).edit)},
		{"/tokens/allow", "/tokens", needs(transact), (*visit).confirmAllow, (*visit).allow},
		{"/tokens/suspend", "/tokens", needs(transact), suspend.confirmToken, suspend.token},
		{"/tokens/resume", "/tokens", needs(transact), resume.confirmToken, resume.token},
		{"/tokens/revoke", "/tokens", needs(transact), (*visit).confirmRevoke, (*visit).revoke},
		{"/revoke", "/revoke", needs(transact), (*visit).revokeForm, (*visit).confirmRevokePasted},
		{"/revoke/pasted", "/revoke", needs(transact), nil, (*visit).revokePasted},
		{"/revoke/store", "/revoke", needs(transact), (*visit).confirmRevokeStore, (*visit).revokeStore},
		{"/revoke/creator", "/revoke", needs(transact), (*visit).confirmRevokeCreator, (*visit).revokeCreator},
		{"/inspector", "/inspector", needs(view, verify), (*visit).inspectForm, (*visit).inspect},

		{"/stores", "/tokens", needsUnbound(view, transact), (*visit).listSuspendedStores, nil},
		{"/stores/suspend", "/tokens", needsUnbound(transact), suspend.confirmStore, suspend.store},
		{"/stores/resume", "/tokens", needsUnbound(transact), resume.confirmStore, resume.store},

		{"/credentials", "/credentials", needs(view, manage), (*visit).listCredentials, nil},
		{"/credentials/new", "/credentials", needs(manage), (*visit).credentialForm, storing((*visit).createCredential)},
		{"/credentials/:id", "/credentials", needs(view), (*visit).showCredential, nil},
		{"/credentials/edit", "/credentials", needs(manage), (*visit).editCredentialForm, storing((*visit).editCredential)},
		{"/credentials/rotate", "/credentials", needs(manage), (*visit).rotateCredentialForm, (*visit).rotateCredential},
		{"/credentials/delete", "/credentials", needs(manage), (*visit).confirmDeleteCredential, (*visit).deleteCredential},

		{"/sign-ins", "/sign-ins", needs(manage), (*visit).listSignIns, nil},
		{"/sign-ins/end", "/sign-ins", needs(manage), (*visit).confirmEndSignIns, (*visit).endSignIns},

		{"/keys", "/keys", needsUnbound(view, manage), (*visit).listKeys, nil},
		{"/keys/rotate", "/keys", needsUnbound(manage), (*visit).rotateKeyForm, (*visit).rotateKey},
		{"/keys/revoke", "/keys", needsUnbound(manage), (*visit).confirmRevokeKey, (*visit).revokeKey},

		{"/verifiers", "/verifiers", needsUnbound(view), (*visit).listVerifiers, nil},
		{"/verifiers/forget", "/verifiers", needsUnbound(manage), (*visit).confirmForget, (*visit).forget},
		{"/audit", "/audit", needs(view), (*visit).listAudit, nil},
	}
	for n, r := range all {
		if r.get != nil {
			all[n].get = screened(r.get)
		}
	}
	return all
}

// routeAt finds the page at a path.
func routeAt(path string) (route, bool) {
	for _, r := range routes() {
		if r.path == path && r.get != nil {
			return r, true
		}
	}
	return route{}, false
}

// A link is an entry of the navigation.
type link struct{ Path, Label, Icon string }

// navigation lists the sections that a caller may open.
func navigation(c issuer.Caller) []link {
	all := routes()
	return slices.DeleteFunc([]link{
		{"/tokens", "Tokens", "token"},
		{"/tokens/new", "New token", "plus"},
		{"/revoke", "Revoke", "ban"},
		{"/inspector", "Inspector", "search"},
		{"/credentials", "Credentials", "person"},
		{"/sign-ins", "Sign-ins", "check"},
		{"/keys", "Keys", "key"},
		{"/verifiers", "Verifiers", "shield"},
		{"/audit", "Audit log", "clock"},
	}, func(l link) bool {
		return !slices.ContainsFunc(all, func(r route) bool { return r.path == l.Path && r.access.check(c) == nil })
	})
}

// home leads to the first section. Whoever can sign in has at least one.
func (v *visit) home() error { return v.redirect(navigation(v.caller)[0].Path) }

// ifViewable returns path, or the home page for a caller who may not look.
func (v *visit) ifViewable(path string) string {
	if !v.caller.Can(issuer.View) {
		return "/"
	}
	return path
}
