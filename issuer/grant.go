package issuer

import (
	"bytes"
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
)

const (
	maxListLength  = 100
	maxConfigDepth = 8
)

// A MintRequest asks for a token, with values as people type them. Nil takes
// the default; an empty text in its place is a mistake.
type MintRequest struct {
	Store, Subject, Audience, Env, Alg *string
	Name                               string
	Scopes, Origins, IPs               []string
	RateLimit, CallerLimit             *int64
	TTL                                *time.Duration
	ExpiresAt, NotBefore               *time.Time
	// Config is a JSON object.
	Config []byte

	// Prefix, Domain and Unique are for compatible APIs. See [store.Grant].
	Prefix, Domain, Unique string

	// Problems are bad fields that the adapter has found. They are reported
	// along with the issuer's own.
	Problems jsonbody.Fields
	// Nulls names the fields that were given as null, and count as absent.
	Nulls []string
}

// draft turns a request into a record that lacks only what signing gives it.
// Its Alg is empty for the signing key's.
func (i *Issuer) draft(c Caller, req *MintRequest, d doubts) (*store.Record, error) {
	p := newProblems(req.Problems)
	r := &store.Record{Grant: store.Grant{
		Store:    p.name("store_id", req.Store, i.AtHome(c).store),
		Name:     p.text("name", req.Name),
		Audience: p.name("audience", req.Audience, "storefront"),
		Env:      p.name("env", req.Env, "live"),
		Scopes:   p.list("scopes", req.Scopes, parseScope),
		Origins:  p.list("allowed_origins", req.Origins, parseOrigin),
		IPs:      p.list("allowed_ips", req.IPs, parseAddress),
		Config:   p.config(req.Config),
		API:      c.api, Prefix: req.Prefix, Domain: p.text("domain", req.Domain), Unique: req.Unique,
	}}
	r.Subject = p.name("subject", req.Subject, r.Store)
	if a := strings.ToLower(strings.TrimSpace(r.Audience)); a == adminAudience || a == sessionAudience {
		p.add("audience", "is reserved for admin tokens, which /oauth/token gives for a credential")
	}
	if r.Env != "live" && r.Env != "test" {
		p.add("env", `must be "live" or "test"`)
	}
	r.RateLimit = p.limit("rate_limit_per_minute", req.RateLimit, "leave it out")
	r.CallerLimit = p.limit("caller_limit_per_minute", req.CallerLimit, "leave it out")
	i.draftTimes(p, req, r, c.Within(i.DefaultTTL()))
	i.draftAlg(p, req, r)
	if _, bad := p["store_id"]; !bad && !c.seesStore(r.Store) {
		return nil, errNoStore
	}
	return r, i.verdict(p, d)
}

func (i *Issuer) draftTimes(p problems, req *MintRequest, r *store.Record, usual time.Duration) {
	now := i.now()
	field, ttl := "ttl", *cmp.Or(req.TTL, &usual)
	r.Created, r.Expires = now.Unix(), now.Unix()+int64(ttl/time.Second)
	if req.ExpiresAt != nil {
		field, r.Expires = "expires_at", req.ExpiresAt.Unix()
	}
	switch life := r.Expires - r.Created; {
	case req.TTL != nil && req.ExpiresAt != nil:
		p.add("ttl", "give ttl or expires_at, not both")
		p.add("expires_at", "give ttl or expires_at, not both")
	case life < 1:
		p.add(field, "must end the token at least a second from now")
	case life > int64(i.opts.MaxTTL/time.Second):
		p.add(field, "is beyond the limit of %s (max_ttl)", duration.Format(i.opts.MaxTTL))
	case req.NotBefore != nil:
		if r.NotBefore = max(req.NotBefore.Unix(), 0); r.NotBefore >= r.Expires {
			p.add("not_before", "must be before the expiry, %s", time.Unix(r.Expires, 0).UTC().Format(time.RFC3339))
		}
	}
}

func (i *Issuer) draftAlg(p problems, req *MintRequest, r *store.Record) {
	if req.Alg == nil {
		if i.opts.Alg.Symmetric() {
			r.Alg = string(i.opts.Alg)
		}
		return
	}
	alg, err := keys.ParseAlg(*req.Alg)
	switch signing, ok := i.replica.Signing(); {
	case err != nil:
		p.add("alg", "%v", err)
	case alg.Symmetric() && i.hsKey(alg) == nil:
		p.add("alg", "%s needs an hs_secret, of at least 32, 48 or 64 characters for HS256, HS384 or HS512", alg)
	case alg.Symmetric():
		r.Alg = string(alg)
	case ok && signing.Alg != string(alg):
		p.add("alg", "must be the signing key's, %s; rotate the key to change that", signing.Alg)
	}
}

// CanSignHS reports whether an hs_secret is set.
func (i *Issuer) CanSignHS() bool { return i.hsKey(keys.HS256) != nil }

// limit returns a number of requests a minute, or zero for no limit.
func (p problems) limit(field string, n *int64, forNone string) int64 {
	if n == nil {
		return 0
	}
	if *n < 1 || *n > usage.MaxLimit {
		p.add(field, "must be from 1 to %d; %s for no limit", usage.MaxLimit, forNone)
	}
	return *n
}

func (p problems) config(text []byte) jsontext.Value {
	if given := jsontext.Value(text); len(text) == 0 || given.Kind() == 'n' && given.IsValid() {
		return nil
	}
	config, err := jsonbody.Object(text)
	if err != nil {
		p.add("cfg", "%v", err)
		return nil
	}
	for dec := jsontext.NewDecoder(bytes.NewBuffer(config)); ; {
		if _, err := dec.ReadToken(); err != nil {
			return config
		}
		if dec.StackDepth() > maxConfigDepth {
			p.add("cfg", "is nested deeper than the limit of %d", maxConfigDepth)
			return nil
		}
	}
}

// parseScope follows RFC 6749, section 3.3.
func parseScope(typed string) (string, error) {
	scope := strings.TrimSpace(typed)
	if scope == "" || strings.ContainsFunc(scope, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }) {
		return "", errors.New("must be one scope, of printable ASCII with no space, quote or backslash")
	}
	return scope, nil
}

func parseOrigin(typed string) (string, error) {
	pattern, err := origin.Parse(typed)
	return pattern.String(), err
}

func parseAddress(typed string) (string, error) {
	prefix, err := address.Parse(typed)
	return address.Format(prefix), err
}
