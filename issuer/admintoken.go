package issuer

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	adminAudience = "admin"
	adminLifetime = 10 * time.Minute

	sessionAudience = "admin-console"
	sessionLifetime = 8 * time.Hour
	signInAction    = "console.sign_in"
)

// An AdminToken stands for a credential for a while. It has no record.
type AdminToken struct {
	Raw         string
	Lifetime    time.Duration
	Permissions []Permission
}

// AdminToken trades a secret for an admin token with some of its permissions,
// or with all if none is named.
func (i *Issuer) AdminToken(ctx context.Context, c Caller, permissions ...Permission) (AdminToken, error) {
	if err := c.Need(permissions...); err != nil {
		return AdminToken{}, err
	}
	if len(permissions) > 0 {
		c.permissions = unique(permissions)
	}
	return i.standIn(ctx, c, adminAudience, adminLifetime, "admin_token.issue")
}

// StartSession trades a secret for a console session: a token that only
// [Issuer.Resume] accepts, and that [Issuer.RevokePresented] ends.
func (i *Issuer) StartSession(ctx context.Context, c Caller) (AdminToken, error) {
	return i.standIn(ctx, c, sessionAudience, sessionLifetime, signInAction)
}

func (i *Issuer) standIn(ctx context.Context, c Caller, audience string, lifetime time.Duration, action string) (AdminToken, error) {
	if c.byToken || c.credential == "" {
		// Or a stolen admin token could renew itself for ever.
		return AdminToken{}, fail(ErrUnauthorized, "this needs the credential's secret, not an admin token")
	}
	return i.issueStandIn(ctx, c, i.adminClaims(c, audience, lifetime), i.event(c, action, c.store, ""))
}

// issueStandIn signs claims, and commits the event with the token as its target.
func (i *Issuer) issueStandIn(ctx context.Context, c Caller, claims verifier.Claims, event *store.AuditEvent) (AdminToken, error) {
	key, err := i.signingKey(ctx, "")
	if err != nil {
		return AdminToken{}, err
	}
	id, raw, err := i.sign(ctx, key, &claims)
	if err != nil {
		return AdminToken{}, err
	}
	event.ID, event.Target = id, claims.ID
	if _, err := i.replica.Commit(ctx, store.Change{Audit: event}); err != nil {
		return AdminToken{}, i.outage(ctx, err)
	}
	return AdminToken{raw, time.Duration(claims.Expires-claims.IssuedAt) * time.Second, c.permissions}, nil
}

// adminClaims returns claims that lack only what signing gives them.
func (i *Issuer) adminClaims(c Caller, audience string, lifetime time.Duration) verifier.Claims {
	now := i.now()
	claims := verifier.Claims{
		Audience: []string{audience}, Subject: c.clientID, IssuedAt: now.Unix(), Expires: now.Add(lifetime).Unix(),
		StoreID: c.store, Env: "live", Scope: spell(c.permissions), Credential: c.credential,
	}
	if c.rotation != 0 {
		claims.Rotation = strconv.FormatUint(c.rotation, 10)
	}
	return claims
}

// basicClaims is [verifier.Options.Basic]. Its claims have no id, since no token is made.
func (i *Issuer) basicClaims(ctx context.Context, id, secret string) (verifier.Claims, error) {
	c, err := i.Authenticate(ctx, id, secret)
	switch {
	case errors.Is(err, ErrUnavailable) || i.replica.Follower().Stale(i.replica.State(), i.now()):
		return verifier.Claims{}, verifier.ErrStale
	case err != nil || c.byToken:
		return verifier.Claims{}, verifier.ErrInvalidToken
	}
	claims := i.adminClaims(c, adminAudience, adminLifetime)
	claims.Issuer = i.opts.Name
	return claims, nil
}
