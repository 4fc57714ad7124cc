package keys

// This is the only file that uses jwx, whose v2 is deprecated.

import (
	"crypto"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
)

// MarshalJSON returns the public JWK. A shared secret has none, and fails.
func (c *Checker) MarshalJSON() ([]byte, error) {
	if c.jwk == nil {
		return nil, errors.New("a shared secret is never published")
	}
	return slices.Clone(c.jwk), nil
}

// ParsePublic reads a JWK that [Checker.MarshalJSON] wrote.
func ParsePublic(text []byte) (*Checker, error) {
	key, err := jwk.ParseKey(text)
	if err != nil {
		return nil, fmt.Errorf("read JWK: %w", err)
	}
	var public crypto.PublicKey
	if err := key.Raw(&public); err != nil {
		return nil, fmt.Errorf("read JWK: %w", err)
	}
	c, err := fromPublic(public)
	if err != nil {
		return nil, err
	}
	if key.KeyID() != c.id || key.Algorithm().String() != string(c.alg) {
		return nil, fmt.Errorf("the JWK's kid and alg are not those of its key, %s", c)
	}
	return c, nil
}

func encodeJWK(public crypto.PublicKey, alg Alg) (id string, text []byte, err error) {
	key, err := jwk.FromRaw(public)
	if err != nil {
		return "", nil, err
	}
	thumbprint, err := key.Thumbprint(crypto.SHA256)
	if err != nil {
		return "", nil, err
	}
	id = base64.RawURLEncoding.EncodeToString(thumbprint)
	err = errors.Join(
		key.Set(jwk.KeyIDKey, id),
		key.Set(jwk.AlgorithmKey, string(alg)),
		key.Set(jwk.KeyUsageKey, jwk.ForSignature),
	)
	if err != nil {
		return "", nil, err
	}
	text, err = json.Marshal(key)
	return id, text, err
}

// importJWK reads a private JWK, alone or as the only key of a set.
func importJWK(text []byte) (*Key, error) {
	set, err := jwk.Parse(text)
	if err != nil {
		// The library's message can quote the key.
		return nil, errors.New("this starts like JSON but is not a whole JWK of a supported type; " + usable)
	}
	key, ok := set.Key(0)
	if !ok || set.Len() > 1 {
		return nil, fmt.Errorf("this JWK set holds %d keys; import one at a time", set.Len())
	}
	if key.KeyType() == jwa.OctetSeq {
		return nil, errors.New("this JWK is a shared secret, which belongs in the hs_secret setting")
	}
	if private, _ := jwk.IsPrivateKey(key); !private {
		return nil, errPublicOnly
	}
	if rsa, ok := key.(jwk.RSAPrivateKey); ok && (len(rsa.P()) == 0 || len(rsa.Q()) == 0) {
		return nil, errors.New(`this RSA JWK lacks its primes, "p" and "q"; export the whole key`)
	}
	var private crypto.PrivateKey
	if err := key.Raw(&private); err != nil {
		return nil, errors.New("this JWK's numbers do not form a key; " + usable)
	}
	imported, err := fromPrivate(private)
	if err != nil {
		return nil, err
	}
	if alg := key.Algorithm().String(); alg != "" && alg != string(imported.checker.alg) && alg != "Ed25519" {
		return nil, fmt.Errorf("this JWK is marked for %.20q, but would sign with %s; remove its alg to use it so", alg, imported.checker.alg)
	}
	return imported, nil
}
