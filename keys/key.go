package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/golang-jwt/jwt/v5"
)

// RSA keys outside these sizes are weak, or too slow to check on every request.
const minRSABits, maxRSABits = 2048, 8192

// A Key signs tokens. It is immutable.
type Key struct {
	checker *Checker
	private crypto.PrivateKey
	header  string // encoded, with its trailing dot
	second  *Key   // see Version2
}

// A Checker verifies the signatures of one key. It is immutable.
type Checker struct {
	id     string
	alg    Alg
	method jwt.SigningMethod
	key    crypto.PublicKey
	jwk    []byte   // nil for a shared secret, which is never published
	macs   *macPool // nil for a key pair
}

// Generate makes a key for an asymmetric algorithm.
func Generate(alg Alg) (*Key, error) {
	var private crypto.Signer
	var err error
	switch alg {
	case ES256:
		private, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case ES384:
		private, err = ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	case ES512:
		private, err = ecdsa.GenerateKey(elliptic.P521(), rand.Reader)
	case EdDSA:
		_, private, err = ed25519.GenerateKey(rand.Reader)
	case RS256:
		private, err = rsa.GenerateKey(rand.Reader, minRSABits)
	default:
		err = fmt.Errorf("%s has no key pair", alg)
	}
	if err != nil {
		return nil, err
	}
	return fromPrivate(private)
}

// Shared returns a key for each HS algorithm that secret is long enough for.
// Their ids are the algorithms' names in lower case, which tell nothing of the
// secret.
func Shared(secret string) []*Key {
	var shared []*Key
	for _, alg := range []Alg{HS256, HS384, HS512} {
		if len(secret) >= alg.secretSize() {
			c := &Checker{id: strings.ToLower(string(alg)), alg: alg, method: alg.method()}
			c.macs = newMACPool(c.method.(*jwt.SigningMethodHMAC).Hash, []byte(secret))
			shared = append(shared, newKey(c, []byte(secret)))
		}
	}
	return shared
}

func fromPrivate(private crypto.PrivateKey) (*Key, error) {
	signer, ok := private.(crypto.Signer)
	if !ok {
		return nil, fmt.Errorf("this kind of key (X25519, for one) cannot sign; %s", usable)
	}
	c, err := fromPublic(signer.Public())
	if err != nil {
		return nil, err
	}
	return newKey(c, private), nil
}

func newKey(c *Checker, private crypto.PrivateKey) *Key {
	second := &Key{checker: c, private: private, header: c.header(`,"ver":2`)}
	second.second = second
	return &Key{checker: c, private: private, header: c.header(""), second: second}
}

func (c *Checker) header(more string) string {
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, `{"alg":%q,"kid":%q,"typ":"JWT"%s}`, c.alg, c.id, more)) + "."
}

// Version2 returns the same key, for tokens that have "ver": 2 in their header.
func (k *Key) Version2() *Key { return k.second }

const usable = "use P-256, P-384, P-521, Ed25519, or RSA of 2048 to 8192 bits"

var errRSANumbers = errors.New("the RSA key is damaged: its modulus must be odd, and its exponent odd and from 3 to 2147483647")

func fromPublic(public crypto.PublicKey) (*Checker, error) {
	var alg Alg
	switch k := public.(type) {
	case *ecdsa.PublicKey:
		name := k.Params().Name
		if alg = map[string]Alg{"P-256": ES256, "P-384": ES384, "P-521": ES512}[name]; alg == "" {
			return nil, fmt.Errorf("the curve %s is too weak; %s", name, usable)
		}
	case ed25519.PublicKey:
		alg = EdDSA
	case *rsa.PublicKey:
		alg = RS256
		if bits := k.N.BitLen(); bits < minRSABits {
			return nil, fmt.Errorf("an RSA key of %d bits is too weak; %s", bits, usable)
		} else if bits > maxRSABits {
			return nil, fmt.Errorf("an RSA key of %d bits is too large; %s", bits, usable)
		}
		if k.N.Bit(0) == 0 || k.E < 3 || k.E%2 == 0 {
			return nil, errRSANumbers
		}
	default:
		return nil, fmt.Errorf("this kind of key is not supported; %s", usable)
	}
	id, jwk, err := encodeJWK(public, alg)
	if err != nil {
		return nil, err
	}
	return &Checker{id: id, alg: alg, method: alg.method(), key: public, jwk: jwk}, nil
}

// Checker returns what verifies k's signatures.
func (k *Key) Checker() *Checker { return k.checker }

// String names the key, so that printing one reveals nothing.
func (k *Key) String() string { return k.checker.String() }

// Sign returns the JWT whose payload is claims, a JSON object.
func (k *Key) Sign(claims []byte) (string, error) {
	token := append(make([]byte, 0, k.TokenSize(len(claims))), k.header...)
	token = base64.RawURLEncoding.AppendEncode(token, claims)
	signature, err := k.signature(token)
	if err != nil {
		return "", fmt.Errorf("sign with %s: %w", k, err)
	}
	return string(base64.RawURLEncoding.AppendEncode(append(token, '.'), signature)), nil
}

func (k *Key) signature(input []byte) ([]byte, error) {
	if private, ok := k.private.(*ecdsa.PrivateKey); ok {
		return signECDSA(private, k.checker.method.(*jwt.SigningMethodECDSA).Hash, input)
	}
	return k.checker.method.Sign(string(input), k.private)
}

// TokenSize is the length of the JWT that Sign returns for claims of that length.
func (k *Key) TokenSize(claims int) int {
	encoded := base64.RawURLEncoding.EncodedLen
	return len(k.header) + encoded(claims) + len(".") + encoded(k.checker.signatureSize())
}

func (c *Checker) signatureSize() int {
	switch public := c.key.(type) {
	case *ecdsa.PublicKey:
		return 2 * curveSize(public.Curve)
	case *rsa.PublicKey:
		return public.Size()
	case ed25519.PublicKey:
		return ed25519.SignatureSize
	default:
		return c.alg.secretSize() // that of its hash
	}
}

// ID is the key's kid: for a key pair, its RFC 7638 thumbprint.
func (c *Checker) ID() string { return c.id }

// Alg is the only algorithm that the key is used with.
func (c *Checker) Alg() Alg { return c.alg }

// String names the key, so that printing one reveals nothing.
func (c *Checker) String() string { return string(c.alg) + " key " + c.id }

// Signed reports whether signature is the key's over a JWT's signing input.
func (c *Checker) Signed(input string, signature []byte) bool {
	if c.macs != nil {
		return c.macs.signed(input, signature)
	}
	return c.method.Verify(input, signature, c.key) == nil
}
