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

// A jwt is a token's text after any prefix, cut up.
type jwt struct {
	text, header, claims string
	signature            []byte
	// scratch has room for the whole text.
	scratch []byte
}

// input is what was signed.
func (j *jwt) input() string { return j.text[:len(j.header)+len(".")+len(j.claims)] }

// scratch is memory for one call of parse, which leaves no reference to it behind.
type scratch struct{ signature, text [MaxTokenSize]byte }

// parse bounds a token, checks its signature, and only then reads its claims.
func (v *Verifier) parse(s *follow.State, raw string) (_ *Token, seen sighting, err error) {
	if len(raw) > MaxTokenSize {
		return nil, seen, invalid(fmt.Sprintf("is longer than the limit of %d bytes", MaxTokenSize))
	}
	room := v.scratch.Get().(*scratch)
	defer v.scratch.Put(room)

	// A prefix ends in an underscore, which our encoded headers never hold.
	first, rest, _ := strings.Cut(raw, ".")
	prefix := first[:strings.LastIndexByte(first, '_')+1]
	j := jwt{text: raw[len(prefix):], header: first[len(prefix):], scratch: room.text[:0]}
	claims, signature, whole := strings.Cut(rest, ".")
	var ok bool
	if j.signature, ok = decode(room.signature[:0], signature); !whole || !ok {
		return nil, seen, invalid("is not a JWT")
	}
	j.claims = claims

	t := new(Token)
	if t.key, seen, err = v.signer(s, &j); err != nil {
		return nil, seen, err
	}
	if payload, ok := decode(j.scratch, j.claims); !ok || t.claims.read(payload) != nil {
		return nil, seen, invalid("has malformed claims")
	}
	if !s.Trust.Knows(t.claims.Issuer) {
		return nil, seen, invalid("is from another issuer")
	}
	if prefix != "" && prefix != t.claims.Prefix {
		return nil, seen, invalid("has a prefix that is not its own")
	}
	return t, seen, t.prepare()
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

// signer returns the key that signed j, if that is trusted now.
func (v *Verifier) signer(s *follow.State, j *jwt) (_ *keys.Checker, seen sighting, _ error) {
	h, err := v.readHeader(j.header)
	if err != nil {
		return nil, seen, err
	}
	candidates := (*v.shared.Load())[h.Kid]
	if key := s.Trust.Key(h.Kid); key != nil {
		candidates = []*keys.Checker{key}
	}
	for _, key := range candidates {
		if key.Alg() == h.Alg {
			if seen, ok := v.signed(key, j); ok {
				return key, seen, nil
			}
		}
	}
	switch {
	case len(candidates) > 0:
		return nil, seen, invalid("has a wrong signature")
	case s.Set.HasKey(h.Kid):
		return nil, seen, ErrRevoked
	case h.Alg.Symmetric():
		return nil, seen, invalid("is signed with " + string(h.Alg) + ", and this verifier has no hs_secret for it")
	default:
		return nil, seen, errUnknownKey
	}
}

// signed reports whether the key that j's header names has signed it. The digest leaves
// out the prefix, which anybody can vary, so only a genuine signature gains a place.
func (v *Verifier) signed(key *keys.Checker, j *jwt) (_ sighting, ok bool) {
	check := func() bool { return key.Signed(j.input(), j.signature) }
	// All secrets share their kids, so no digest can vouch for one.
	shared := key.Alg().Symmetric()
	if shared && !check() {
		return sighting{}, false
	}
	d := digestOf(j.text, j.scratch)
	if seen := v.cache.signatures.recall(d); seen.known {
		return seen, true
	}
	if !shared && !v.brake.check(check) {
		return sighting{}, false
	}
	return v.cache.signatures.add(d), true
}

func (v *Verifier) readHeader(encoded string) (*header, error) {
	// Most tokens have the signing key's header, and so the same as the last.
	if h := v.lastHeader.Load(); h != nil && h.encoded == encoded {
		return h, nil
	}
	h := &header{encoded: strings.Clone(encoded)}
	text, ok := decode(nil, encoded)
	if !ok || json.Unmarshal(text, h, json.RejectUnknownMembers(true)) != nil || h.Type != "" && h.Type != "JWT" {
		return nil, invalid("does not have the header of a Mintmark token")
	}
	if h.Version != nil && *h.Version != feed.TokenVersion {
		return nil, invalid(fmt.Sprintf("has version %d, which this verifier does not know", *h.Version))
	}
	v.lastHeader.Store(h)
	return h, nil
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
	if text == "" { // as most rotations are, and an error would allocate
		return 0, false
	}
	id, err := strconv.ParseUint(text, 10, 53)
	return id, err == nil && text[0] != '0'
}

// decode reads unpadded base64url, in its one right spelling, into an empty slice.
func decode(into []byte, text string) ([]byte, bool) {
	b, err := base64.RawURLEncoding.Strict().AppendDecode(into, []byte(text))
	// Even the strict decoder passes over line ends.
	return b, err == nil && base64.RawURLEncoding.EncodedLen(len(b)) == len(text)
}
