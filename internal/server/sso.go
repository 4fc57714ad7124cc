package server

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/console"
)

// watchSSO returns a function that gives the console its settings, as reloads leave them.
func (p *process) watchSSO() (func() console.SSO, error) {
	if p.cfg.SSO.Issuer == "" {
		return func() console.SSO { return console.SSO{} }, nil
	}
	trust, err := p.watchTLS(config.TLS{CAFile: p.cfg.TLS.CAFile})
	if err != nil {
		return nil, err
	}
	var current atomic.Pointer[config.SSO]
	current.Store(&p.cfg.SSO)
	p.onReload(func(_ context.Context, _, next *config.Config) (func(), error) {
		return func() { current.Store(&next.SSO) }, nil
	})
	return func() console.SSO { return consoleSSO(current.Load(), oneOff{trust}, p.log) }, nil
}

// oneOff makes a connection for each request, with the authorities that are in force.
type oneOff struct{ trust *tlsFiles }

func (o oneOff) RoundTrip(r *http.Request) (*http.Response, error) {
	transport := newTransport(o.trust.config())
	transport.DisableKeepAlives = true
	return transport.RoundTrip(r)
}

func consoleSSO(c *config.SSO, transport http.RoundTripper, log *slog.Logger) (sso console.SSO) {
	if len(c.Roles) > 0 {
		sso = console.SSO{Issuer: c.Issuer, ClientID: c.ClientID, ClientSecret: string(c.ClientSecret), Transport: transport, Log: log}
	}
	if slices.ContainsFunc(c.Roles, func(r config.SSORole) bool { return r.Group != "" }) {
		sso.GroupsClaim = c.GroupsClaim
	}
	return sso
}

func issuerSSO(c *config.SSO) issuer.SSO {
	sso := issuer.SSO{Provider: c.Issuer + " " + c.ClientID + " " + c.GroupsClaim}
	for _, r := range c.Roles {
		role := issuer.Role{Group: r.Group, Email: r.Email, Store: r.Store}
		for _, p := range r.Permissions {
			role.Permissions = append(role.Permissions, issuer.Permission(p))
		}
		sso.Roles = append(sso.Roles, role)
	}
	return sso
}
