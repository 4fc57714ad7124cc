package keys

import (
	"crypto"
	"crypto/ecdsa"
	"errors"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// signECDSA returns r and s side by side, as a JWT has them. Its nonce follows RFC 6979,
// which needs no randomness and is quicker than the standard library's random one.
func signECDSA(private *ecdsa.PrivateKey, hash crypto.Hash, input []byte) ([]byte, error) {
	digest := hash.New()
	digest.Write(input)
	der, err := private.Sign(nil, digest.Sum(nil), hash)
	if err != nil {
		return nil, err
	}
	var pair cryptobyte.String
	var r, s []byte
	if text := cryptobyte.String(der); !text.ReadASN1(&pair, asn1.SEQUENCE) || !pair.ReadASN1Integer(&r) || !pair.ReadASN1Integer(&s) {
		return nil, errors.New("the signature is not a pair of numbers")
	}
	size := curveSize(private.Curve)
	signature := make([]byte, 2*size)
	copy(signature[size-len(r):], r)
	copy(signature[2*size-len(s):], s)
	return signature, nil
}
