// Package keys makes, imports, seals and publishes signing keys.
//
// A key fixes its algorithm, so a token's header never chooses one.
//
// It is a part of the mintmark program. Services that check tokens want package
// verifier.
package keys

import (
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/golang-jwt/jwt/v5"
)

// Alg is a signing algorithm, by its JOSE name.
type Alg string

// The supported algorithms.
const (
	ES256 Alg = "ES256"
	ES384 Alg = "ES384"
	ES512 Alg = "ES512"
	EdDSA Alg = "EdDSA"
	RS256 Alg = "RS256"
	HS256 Alg = "HS256"
	HS384 Alg = "HS384"
	HS512 Alg = "HS512"
)

// ParseAlg reads an algorithm's name in any letter case.
func ParseAlg(name string) (Alg, error) {
	for _, alg := range []Alg{ES256, ES384, ES512, EdDSA, RS256, HS256, HS384, HS512} {
		if strings.EqualFold(strings.TrimSpace(name), string(alg)) {
			return alg, nil
		}
	}
	return "", fmt.Errorf("%.20q is not one of ES256, ES384, ES512, EdDSA, RS256, HS256, HS384 and HS512", name)
}

// Symmetric reports whether whoever can check a's signatures can also make them.
func (a Alg) Symmetric() bool { return a.secretSize() > 0 }

// NamesKeyPair reports whether a JWT's header names an asymmetric algorithm. That
// says who signed it only once a verifier has accepted the signature.
func NamesKeyPair(token string) bool {
	var header struct {
		Alg string `json:"alg"`
	}
	encoded, _, _ := strings.Cut(token, ".")
	text, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || json.Unmarshal(text, &header) != nil {
		return false
	}
	alg, err := ParseAlg(header.Alg)
	return err == nil && !alg.Symmetric()
}

// secretSize is the shortest secret that RFC 7518 allows, or zero if a has none.
func (a Alg) secretSize() int {
	switch a {
	case HS256:
		return 32
	case HS384:
		return 48
	case HS512:
		return 64
	default:
		return 0
	}
}

func (a Alg) method() jwt.SigningMethod { return jwt.GetSigningMethod(string(a)) }
