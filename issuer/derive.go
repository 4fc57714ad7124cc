package issuer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/parents"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	defaultDerivedTTL    = 15 * time.Minute
	defaultMaxDerivedTTL = 24 * time.Hour
)

// errNoParent is the same for an unknown id, another store's and a derived token's.
var errNoParent = fail(ErrNotFound, "no such token; a parent is named by its id, and cannot be a derived token")

// A DeriveRequest asks for a token that dies with its parent. Nil takes the default.
type DeriveRequest struct {
	Subject *string
	// Scopes may be empty, for none.
	Scopes []string
	TTL    *time.Duration
	// Config is a JSON object, whose members are added to the parent's.
	Config []byte

	// Problems and Nulls are as in a [MintRequest].
	Problems jsonbody.Fields
	Nulls    []string
}

// Derived is a new token of which nothing is stored.
type Derived struct {
	Raw    string
	Claims verifier.Claims
	// Warnings are as in [Minted].
	Warnings []string
}

// Derive makes a token for one subject, with no more than an active token grants.
// Mostly it need not ask the store.
func (i *Issuer) Derive(ctx context.Context, c Caller, parentID string, req DeriveRequest) (Derived, error) {
	c, err := c.still(Derive)
	if err != nil {
		return Derived{}, err
	}
	parent, inForce, err := i.activeParent(ctx, c, parentID)
	if err != nil {
		return Derived{}, err
	}
	d := i.doubtDerive(c, &parent.Record, &req)
	claims, err := i.draftDerived(c, &inForce.Record, inForce.end().Unix(), &req, d)
	if err != nil {
		return Derived{}, err
	}
	if err := c.mayGrant(strings.Fields(claims.Scope), int64(i.derivedTTL(c, &req)/time.Second)); err != nil {
		return Derived{}, err
	}
	key, err := i.derivingKey(ctx, &parent.Record)
	if err == nil {
		err = i.spend(ctx, c)
	}
	if err != nil {
		return Derived{}, err
	}
	if key.Checker().ID() != parent.KeyID {
		claims.ParentKeyID = parent.KeyID
	}
	_, raw, err := i.signWith(ctx, key, &claims, func(t revocation.Token) (uint64, error) { return i.parents.NextID(ctx, parent, t) })
	if err != nil {
		return Derived{}, err
	}
	if i.parents.Count(parent, i.now()); i.opts.Derived != nil {
		i.opts.Derived()
	}
	return Derived{Raw: raw, Claims: claims, Warnings: append(i.warn(ctx, d, claims.ID), i.tooOldFor(&claims)...)}, nil
}

// activeParent also returns the parent as it is in force. It goes by the replica's own
// state: if that lacks a revocation or a change, verifiers apply it to the derived token too.
func (i *Issuer) activeParent(ctx context.Context, c Caller, text string) (_ *parents.Parent, t Token, _ error) {
	id, ok := parseID(text)
	if !ok {
		return nil, t, errNoParent
	}
	parent, err := i.parents.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) || err == nil && !c.seesToken(parent.Store, parent.API) {
		return nil, t, errNoParent
	} else if err != nil {
		return nil, t, i.outage(ctx, err)
	}
	if t = i.describe(i.replica.State(), &parent.Record); t.Status != Active {
		return nil, t, fail(ErrConflict, "the token is %s, and only an active one can be a parent", t.Status)
	}
	return parent, t, nil
}

func (i *Issuer) maxDerivedTTL() time.Duration {
	return min(cmp.Or(i.opts.MaxDerivedTTL, defaultMaxDerivedTTL), i.opts.MaxTTL)
}

func (i *Issuer) derivedTTL(c Caller, req *DeriveRequest) time.Duration {
	return *cmp.Or(req.TTL, new(c.Within(min(defaultDerivedTTL, i.maxDerivedTTL()))))
}

// draftDerived returns claims that lack only what signing gives them.
func (i *Issuer) draftDerived(c Caller, parent *store.Record, end int64, req *DeriveRequest, d doubts) (verifier.Claims, error) {
	p, claims := newProblems(req.Problems), claimsOf(parent)
	claims.Parent, claims.ParentExpires, claims.Prefix = strconv.FormatUint(parent.ID, 10), parent.Expires, ""
	if claims.Subject = p.name("subject", req.Subject, ""); req.Subject == nil {
		p.add("subject", "is required")
	}
	if parent.Subject != parent.Store {
		if claims.ParentSubject = parent.Subject; claims.Subject != parent.Subject {
			p.add("subject", "must be the parent's own, %q", parent.Subject)
		}
	}
	if req.Scopes != nil {
		claims.Scope = strings.Join(p.list("scopes", req.Scopes, func(typed string) (string, error) { return grantedScope(parent, typed) }), " ")
	}
	added := p.config(req.Config)
	claims.Config = p.addConfig(parent.Config, added)

	ttl := i.derivedTTL(c, req)
	if ttl < time.Second {
		p.add("ttl", "must be at least a second")
	} else if ttl > i.maxDerivedTTL() {
		p.add("ttl", "is beyond the limit of %s (max_derived_ttl)", duration.Format(i.maxDerivedTTL()))
	}
	claims.IssuedAt = i.now().Unix()
	claims.Expires = min(claims.IssuedAt+int64(ttl/time.Second), end)

	switch err := i.verdict(p, d); {
	case err != nil:
		return claims, err
	case claims.Expires <= claims.IssuedAt:
		return claims, fail(ErrConflict, "the token ends within a second, and can no longer be a parent")
	case claims.Expires <= claims.NotBefore:
		return claims, fail(ErrConflict, "the token is not valid until %s, and a derived one would have expired by then",
			time.Unix(claims.NotBefore, 0).UTC().Format(time.RFC3339))
	case c.store != "":
		return claims, checkCustomer(&store.Grant{Store: parent.Store, Audience: parent.Audience, Config: added})
	}
	return claims, nil
}

func grantedScope(parent *store.Record, typed string) (string, error) {
	scope, err := parseScope(typed)
	if err == nil && !slices.Contains(parent.Scopes, scope) {
		err = fmt.Errorf("the parent lacks the scope %.80q", scope)
	}
	return scope, err
}

// addConfig returns an object with the members of both, either of which may be nil.
// Names that differ only in letter case clash, as some readers take the last of them.
func (p problems) addConfig(parent, added jsontext.Value) verifier.RawJSON {
	if parent == nil || added == nil {
		return append(verifier.RawJSON(slices.Clip(parent)), added...)
	}
	var members, more map[string]jsontext.Value
	err := errors.Join(json.Unmarshal(parent, &members), json.Unmarshal(added, &more))
	for name, value := range more {
		for taken, held := range members {
			if strings.EqualFold(name, taken) && (name != taken || string(value) != string(held)) {
				p.add("cfg."+name, "would override the parent's member %.80q; a derived token can only add members", taken)
			}
		}
	}
	maps.Copy(more, members)
	joined, failure := json.Marshal(more, json.Deterministic(true))
	if err = cmp.Or(err, failure); err != nil {
		p.add("cfg", "cannot be added to the parent's: %v", err)
	}
	return joined
}

// derivingKey returns the ring's signing key or, for an HS token, the very secret that
// signed it. No entry ends that secret's tokens, so only thus do they end together.
func (i *Issuer) derivingKey(ctx context.Context, parent *store.Record) (*keys.Key, error) {
	// This also makes sure that the replica is in touch with the store.
	signing, err := i.signingKey(ctx, "")
	if err != nil || !keys.Alg(parent.Alg).Symmetric() {
		return signing, err
	}
	if key, _ := i.signAgain(parent); key != nil {
		return key, nil
	}
	return nil, fail(ErrConflict, "the token was signed with an hs_secret that is no longer accepted, and cannot be a parent")
}
