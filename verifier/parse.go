package verifier

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

type header struct {
	Alg     keys.Alg `json:"alg"`
	Kid     string   `json:"kid"`
	Type    string   `json:"typ"`
	Version *int     `json:"ver"`

	encoded string
}

// parse bounds a token, checks its signature, and only then reads its claims.
func (v *Verifier) parse(s *follow.State, raw string) (*Token, error) {
	if len(raw) > MaxTokenSize {
		return nil, invalid(fmt.Sprintf("is longer than the limit of %d bytes", MaxTokenSize))
	}
	// A prefix ends in an underscore, which our encoded headers never hold.
	first, _, _ := strings.Cut(raw, ".")
	prefix := first[:strings.LastIndexByte(first, '_')+1]
	jwt := raw[len(prefix):]

	encodedHeader, rest, _ := strings.Cut(jwt, ".")
	encodedClaims, encodedSignature, whole := strings.Cut(rest, ".")
	signature, ok := decode(encodedSignature)
	if !whole || !ok {
		return nil, invalid("is not a JWT")
	}
	key, err := v.signer(s, encodedHeader, jwt[:len(encodedHeader)+1+len(encodedClaims)], signature)
	if err != nil {
		return nil, err
	}

	t := &Token{key: key}
	if payload, ok := decode(encodedClaims); !ok || t.claims.read(payload) != nil {
		return nil, invalid("has malformed claims")
	}
	if !s.Trust.Knows(t.claims.Issuer) {
		return nil, invalid("is from another issuer")
	}
	if prefix != "" && prefix != t.claims.Prefix {
		return nil, invalid("has a prefix that is not its own")
	}
	return t, t.prepare()
}

// read takes an aud that is one string as a list of one, as RFC 7519 allows.
func (c *Claims) read(payload []byte) error {
	if json.Unmarshal(payload, c) == nil {
		return nil
	}
	var single struct {
		Claims
		Audience string `json:"aud"`
	}
	err := json.Unmarshal(payload, &single)
	*c = single.Claims
	c.Audience = []string{single.Audience}
	return err
}

// signer returns the key that made a signature.
func (v *Verifier) signer(s *follow.State, encodedHeader, input string, signature []byte) (*keys.Checker, error) {
	// Most tokens have the signing key's header, and so the same as the last.
	h := v.lastHeader.Load()
	if h == nil || h.encoded != encodedHeader {
		h = &header{encoded: strings.Clone(encodedHeader)}
		text, ok := decode(encodedHeader)
		if !ok || json.Unmarshal(text, h, json.RejectUnknownMembers(true)) != nil || h.Type != "" && h.Type != "JWT" {
			return nil, invalid("does not have the header of a Mintmark token")
		}
		if h.Version != nil && *h.Version != feed.TokenVersion {
			return nil, invalid(fmt.Sprintf("has version %d, which this verifier does not know", *h.Version))
		}
		v.lastHeader.Store(h)
	}
	candidates := (*v.shared.Load())[h.Kid]
	if key := s.Trust.Key(h.Kid); key != nil {
		candidates = []*keys.Checker{key}
	}
	for _, key := range candidates {
		if key.Alg() == h.Alg && key.Signed(input, signature) {
			return key, nil
		}
	}
	switch {
	case len(candidates) > 0:
		return nil, invalid("has a wrong signature")
	case s.Set.HasKey(h.Kid):
		return nil, ErrRevoked
	case h.Alg.Symmetric():
		return nil, invalid("is signed with " + string(h.Alg) + ", and this verifier has no hs_secret for it")
	default:
		return nil, errUnknownKey
	}
}

// prepare checks the claims' form, and turns them into what judging needs.
func (t *Token) prepare() error {
	c := &t.claims
	id, ok := parseID(c.ID)
	if !ok || c.Expires <= 0 || c.RateLimit < 0 || c.CallerLimit < 0 {
		return invalid("lacks a valid jti, exp or rate limit")
	}
	admin := c.Credential != ""
	if admin && t.key.Alg().Symmetric() {
		return invalid("is an admin token signed with a shared secret")
	}
	if !admin && (c.StoreID == "" || slices.Contains(c.Audience, "admin")) {
		return invalid("lacks its store or its credential")
	}
	var err error
	if t.ips, err = address.ParseList(c.AllowedIPs); err != nil {
		return invalid("has malformed allowed_ips")
	}
	t.account.ID, t.account.Limit, t.scope = id, c.RateLimit, c.Scope
	own := revocation.Token{
		ID: id, Expires: c.Expires, KeyID: t.key.ID(), Credential: c.Credential,
		Store: c.StoreID, Subject: c.Subject, API: c.API,
	}
	own.Rotation, _ = parseID(c.Rotation) // none is the first secret, which any rotation ends
	if t.probe = own.Probe(); c.Parent == "" {
		return nil
	}
	parent := own
	if parent.ID, ok = parseID(c.Parent); !ok || admin || c.ParentExpires < c.Expires {
		return invalid("lacks a valid parent or parent_exp")
	}
	parent.Expires, parent.KeyID, parent.Subject = c.ParentExpires, cmp.Or(c.ParentKeyID, own.KeyID), cmp.Or(c.ParentSubject, c.StoreID)
	t.parent, t.account.ID = new(parent.Probe()), parent.ID
	return nil
}

func parseID(text string) (uint64, bool) {
	id, err := strconv.ParseUint(text, 10, 53)
	return id, err == nil && text[0] != '0'
}

// decode reads unpadded base64url, in its one right spelling.
func decode(text string) ([]byte, bool) {
	b, err := base64.RawURLEncoding.Strict().DecodeString(text)
	// Even the strict decoder passes over line ends.
	return b, err == nil && base64.RawURLEncoding.EncodedLen(len(b)) == len(text)
}
