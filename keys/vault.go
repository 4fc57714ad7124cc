package keys

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
)

// ErrSealed means that none of a vault's master keys opens a key.
var ErrSealed = errors.New("wrong master_key")

// A Vault turns private keys into their stored form and back: PKCS #8, sealed
// with AES-256-GCM if there is a master key.
type Vault struct {
	current  cipher.AEAD // nil without a master key
	previous []cipher.AEAD
}

// NewVault returns a vault that seals with master, unless that is empty, and
// also opens what was sealed with the previous ones.
func NewVault(master string, previous ...string) (*Vault, error) {
	v := new(Vault)
	for i, secret := range append([]string{master}, previous...) {
		if secret == "" {
			continue
		}
		aead, err := newAEAD(secret)
		if err != nil {
			return nil, fmt.Errorf("prepare master key: %w", err)
		}
		if i == 0 {
			v.current = aead
		} else {
			v.previous = append(v.previous, aead)
		}
	}
	return v, nil
}

func newAEAD(secret string) (cipher.AEAD, error) {
	key, err := hkdf.Key(sha256.New, []byte(secret), nil, "mintmark key sealing v1", 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// Seal returns k's stored form, and whether that is encrypted.
func (v *Vault) Seal(k *Key) (stored []byte, sealed bool, err error) {
	der, err := x509.MarshalPKCS8PrivateKey(k.private)
	if err != nil || v.current == nil {
		return der, false, err
	}
	return v.current.Seal(nil, nil, der, []byte(k.checker.id)), true, nil //nolint:gosec // this AEAD draws its own nonce
}

// Open reverses Seal for the key kid. It also reports whether Seal would
// protect the key differently today.
func (v *Vault) Open(kid string, stored []byte, sealed bool) (k *Key, outdated bool, err error) {
	der, outdated := stored, v.current != nil
	if sealed {
		if der, outdated, err = v.unseal(kid, stored); err != nil {
			return nil, false, err
		}
	}
	if k, err = fromDER(der); err != nil {
		return nil, false, fmt.Errorf("stored key %s: %w", kid, err)
	}
	if k.checker.id != kid {
		return nil, false, fmt.Errorf("stored key %s is really %s", kid, k)
	}
	return k, outdated, nil
}

func (v *Vault) unseal(kid string, stored []byte) (der []byte, outdated bool, err error) {
	if v.current != nil {
		if der, err := v.current.Open(nil, nil, stored, []byte(kid)); err == nil {
			return der, false, nil
		}
	}
	for _, aead := range v.previous {
		if der, err := aead.Open(nil, nil, stored, []byte(kid)); err == nil {
			return der, true, nil
		}
	}
	if v.current == nil {
		return nil, false, fmt.Errorf("%w: key %s is sealed, and master_key is not set", ErrSealed, kid)
	}
	return nil, false, fmt.Errorf("%w: key %s was sealed with another; set that one, or list it in previous_master_keys", ErrSealed, kid)
}
