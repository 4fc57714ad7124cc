package issuer

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A configuredCredential comes from the settings rather than the store.
type configuredCredential struct {
	secretHash string
	caller     Caller
}

func configuredCredentials(o Options) (all []configuredCredential) {
	add := func(id string, secrets []string, permissions ...Permission) {
		for _, secret := range secrets {
			if secret == "" {
				continue
			}
			// The fingerprint ends a secret's admin tokens when it is taken out of use.
			fingerprint := hash("mintmark credential " + secret)[:16]
			all = append(all, configuredCredential{
				hash(secret), Caller{id: id, credential: id + "." + fingerprint, clientID: id, name: id, permissions: permissions},
			})
		}
	}
	add("root", o.RootSecrets, Permissions()...)
	add("verify", o.VerifySecrets, Verify)
	return all
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

// Authenticate returns who presents a secret or an admin token. If clientID is
// not empty, it must be that of the secret's credential.
func (i *Issuer) Authenticate(ctx context.Context, clientID, secret string) (Caller, error) {
	if secret == "" {
		return Caller{}, fail(ErrUnauthorized, "no credential was presented")
	}
	secretHash := hash(secret)
	c, err := renewable(ctx, func(ctx context.Context) (Caller, error) { return i.identify(ctx, secret, secretHash) })
	if err == nil && clientID != "" && (c.byToken || clientID != c.clientID && clientID != c.credential) {
		return Caller{}, ErrUnauthorized
	}
	return c, err
}

// renewable returns the caller that identify finds, which can then be found again.
func renewable(ctx context.Context, identify func(context.Context) (Caller, error)) (Caller, error) {
	c, err := identify(ctx)
	if err == nil {
		c.again = func() (Caller, error) { return identify(context.WithoutCancel(ctx)) }
	}
	return c, err
}

func (i *Issuer) identify(ctx context.Context, secret, secretHash string) (Caller, error) {
	for _, c := range i.secrets.Load().credentials {
		if subtle.ConstantTimeCompare([]byte(c.secretHash), []byte(secretHash)) == 1 {
			return c.caller, nil
		}
	}
	if strings.Contains(secret, ".") {
		return i.callerOf(ctx, secret, adminAudience)
	}
	return i.storedCaller(ctx, func() (string, uint64) {
		c, _ := i.replica.Credentials().BySecret(secretHash)
		if c.Of == "" {
			return c.ID, 0
		}
		return c.Of, c.Serial
	})
}

// Resume returns who holds a console session.
func (i *Issuer) Resume(ctx context.Context, session string) (Caller, error) {
	return renewable(ctx, func(ctx context.Context) (Caller, error) { return i.callerOf(ctx, session, sessionAudience) })
}

// callerOf returns whom an admin token or a session stands for,
// with no more than the token's own permissions.
func (i *Issuer) callerOf(ctx context.Context, raw, audience string) (Caller, error) {
	t, err := i.verifier.Introspect(raw)
	switch {
	case errors.Is(err, verifier.ErrStale):
		return Caller{}, ErrUnavailable
	case errors.Is(err, verifier.ErrExpired):
		return Caller{}, fail(ErrUnauthorized, "%v", err)
	case err != nil:
		return Caller{}, ErrUnauthorized
	}
	claims := t.Claims()
	if claims.Credential == "" || !slices.Contains(claims.Audience, audience) {
		return Caller{}, fail(ErrUnauthorized, "this is not an admin token; a storefront token never administers")
	}
	c, err := i.behind(ctx, &claims)
	if err != nil {
		return Caller{}, err
	}
	c.permissions = terms.Narrow(convert[Permission](t.Scopes()), c.permissions)
	c.byToken = true
	return c, nil
}

// behind returns the credential or the person that claims name, with all that it may do now.
func (i *Issuer) behind(ctx context.Context, claims *verifier.Claims) (Caller, error) {
	if strings.HasPrefix(claims.Credential, personPrefix) {
		return i.personOf(claims)
	}
	for _, c := range i.secrets.Load().credentials {
		if c.caller.credential == claims.Credential {
			return c.caller, nil
		}
	}
	rotation, _ := parseID(claims.Rotation)
	return i.storedCaller(ctx, func() (string, uint64) { return claims.Credential, rotation })
}

// storedCaller answers from memory, so that checks go on while the store is away. It
// asks the store only about a credential that may be brand new. find names the
// credential, and the rotation that gave it the secret.
func (i *Issuer) storedCaller(ctx context.Context, find func() (id string, rotation uint64)) (Caller, error) {
	id, rotation := find()
	if _, ok := i.replica.Credentials().ByID(id); !ok {
		if _, err := i.sync(ctx); err != nil {
			return Caller{}, err
		}
		id, rotation = find()
	}
	s := i.replica.State()
	c, err := i.holder(s, id, rotation)
	if err != nil {
		return Caller{}, err
	}
	if i.replica.Follower().Stale(s, i.now()) {
		return Caller{}, ErrUnavailable
	}
	i.replica.NoteUse(c.id)
	return c, nil
}

func convert[To, From ~string](from []From) []To {
	to := make([]To, len(from))
	for n, s := range from {
		to[n] = To(s)
	}
	return to
}
