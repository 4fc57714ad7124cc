package issuer

import (
	"context"
	"fmt"
	"slices"

	"github.com/mintmark-auth/mintmark/keys"
)

// secrets are the options that can change while an issuer runs.
type secrets struct {
	credentials []configuredCredential
	hsKeys      map[keys.Alg]*keys.Key
	hsAccepted  map[keys.Alg][]*keys.Key // those, and the keys of the secrets that they replace
	masterKeys  []string                 // the current one first, even if it is empty
	sso         SSO
}

func newSecrets(o Options) *secrets {
	s := &secrets{
		credentials: configuredCredentials(o), hsKeys: map[keys.Alg]*keys.Key{}, hsAccepted: map[keys.Alg][]*keys.Key{},
		masterKeys: append([]string{o.MasterKey}, o.PreviousMasterKeys...), sso: o.SSO,
	}
	for _, k := range keys.Shared(o.HSSecret) {
		s.hsKeys[k.Checker().Alg()] = k
	}
	for _, secret := range acceptedHSSecrets(o) {
		for _, k := range keys.Shared(secret) {
			s.hsAccepted[k.Checker().Alg()] = append(s.hsAccepted[k.Checker().Alg()], k)
		}
	}
	return s
}

func acceptedHSSecrets(o Options) []string {
	if o.HSSecret == "" {
		return o.Verifier.HSSecrets
	}
	return append([]string{o.HSSecret}, o.Verifier.HSSecrets...)
}

// hsKey is nil if hs_secret cannot sign with alg.
func (i *Issuer) hsKey(alg keys.Alg) *keys.Key { return i.secrets.Load().hsKeys[alg] }

// PrepareSecrets checks the root, verify, HS and master secrets of o, and changes
// nothing. Calling apply puts them in force, and o.SSO too: a secret that is left out
// ends then, with its admin tokens, sessions and HS tokens. Calls must not overlap.
func (i *Issuer) PrepareSecrets(ctx context.Context, o Options) (apply func(), err error) {
	next := newSecrets(o)
	if i.opts.Alg.Symmetric() && next.hsKeys[i.opts.Alg] == nil {
		return nil, fmt.Errorf("hs_secret is missing or too short for %s, which signs until a restart", i.opts.Alg)
	}
	var vault *keys.Vault
	if !slices.Equal(next.masterKeys, i.secrets.Load().masterKeys) {
		if vault, err = keys.NewVault(o.MasterKey, o.PreviousMasterKeys...); err != nil {
			return nil, err
		}
		if err := i.replica.CheckVault(ctx, vault); err != nil {
			return nil, err
		}
	}
	return func() {
		i.verifier.SetHSSecrets(acceptedHSSecrets(o)) // first, so that it knows whatever signs
		i.secrets.Store(next)
		if vault != nil {
			i.replica.SetVault(ctx, vault)
		}
	}, nil
}
