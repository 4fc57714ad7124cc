// Package feed is how the issuer tells verifiers what checking depends on: the
// revocation set, the public keys and its own names. It holds the wire format
// that docs/feed.md specifies, and the HTTP client.
package feed

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/keys"
)

// Trust is whose tokens a verifier accepts. It is immutable.
type Trust struct {
	keys    []*keys.Checker
	byID    map[string]*keys.Checker
	issuers []string
	tag     string
}

// NewTrust returns the trust in public keys, and in the issuer's names.
func NewTrust(public []*keys.Checker, issuers []string) *Trust {
	t := &Trust{keys: public, byID: make(map[string]*keys.Checker, len(public)), issuers: issuers}
	digest := sha256.New()
	for _, k := range public {
		t.byID[k.ID()] = k
		fmt.Fprintf(digest, "%q", k.ID())
	}
	fmt.Fprintf(digest, "%q", issuers)
	t.tag = hex.EncodeToString(digest.Sum(nil)[:12])
	return t
}

// Key returns the key with this id, or nil.
func (t *Trust) Key(kid string) *keys.Checker { return t.byID[kid] }

// Keys lists the public keys.
func (t *Trust) Keys() []*keys.Checker { return slices.Clone(t.keys) }

// Empty reports whether there is no key at all, as before the first reply.
func (t *Trust) Empty() bool { return len(t.keys) == 0 }

// Knows reports whether the issuer has minted under this name.
func (t *Trust) Knows(issuer string) bool { return slices.Contains(t.issuers, issuer) }

// Tag is equal for equal trusts, so that a poll need not carry one again.
func (t *Trust) Tag() string { return t.tag }

type wireTrust struct {
	Tag     string           `json:"tag"`
	Keys    []jsontext.Value `json:"keys"`
	Issuers []string         `json:"issuers"`
}

// MarshalJSON implements [json.Marshaler].
func (t *Trust) MarshalJSON() ([]byte, error) {
	wire := wireTrust{Tag: t.tag, Issuers: t.issuers}
	for _, k := range t.keys {
		jwk, err := k.MarshalJSON()
		if err != nil {
			return nil, err
		}
		wire.Keys = append(wire.Keys, jwk)
	}
	return json.Marshal(wire)
}

// UnmarshalJSON implements [json.Unmarshaler]. A key of an unknown type costs
// only its own tokens. A ring is never empty, so no usable key is an error.
func (t *Trust) UnmarshalJSON(text []byte) error {
	var wire wireTrust
	if err := json.Unmarshal(text, &wire); err != nil {
		return err
	}
	var public []*keys.Checker
	for _, jwk := range wire.Keys {
		if k, err := keys.ParsePublic(jwk); err == nil {
			public = append(public, k)
		}
	}
	if len(public) == 0 || len(wire.Issuers) == 0 {
		return errors.New("no usable key, or no issuer name")
	}
	*t = *NewTrust(public, wire.Issuers)
	t.tag = wire.Tag
	return nil
}
