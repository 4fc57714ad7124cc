package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A ceilingEdit is what flags say about the three parts of a credential's ceiling.
type ceilingEdit struct {
	set      api.Ceiling
	noScopes bool
	// Each of these lifts a part, and noCeiling all.
	anyScope, noMaxTTL, noMintLimit, noCeiling bool
}

func (e *ceilingEdit) flags(f *pflag.FlagSet) {
	f.Var(several(&e.set.Scopes, "scope"), "scope", "let it grant only this scope; repeat for more")
	f.BoolVar(&e.noScopes, "no-scopes", false, "let it grant no scope at all")
	f.Var(optional(&e.set.MaxTTL, "duration", asMaxTTL), "max-ttl", "the longest life of a token that it makes, such as 1h or 30d")
	f.Var(optional(&e.set.MintsPerMinute, "count", asLimit), "mints-per-minute", "the most tokens that it mints, rotates or derives in a minute")
}

func (e *ceilingEdit) lifters(f *pflag.FlagSet) {
	f.BoolVar(&e.anyScope, "any-scope", false, "lift the limit on scopes")
	f.BoolVar(&e.noMaxTTL, "no-max-ttl", false, "lift the limit on lifetimes")
	f.BoolVar(&e.noMintLimit, "no-mint-limit", false, "lift the limit on mints a minute")
	f.BoolVar(&e.noCeiling, "no-ceiling", false, "lift the whole ceiling")
}

func asMaxTTL(text string) (jsonbody.Duration, error) {
	d, err := duration.Parse(text)
	if err == nil && d < time.Second {
		err = errors.New("must be at least a second")
	}
	return jsonbody.Duration(d), err
}

func (e *ceilingEdit) check() error {
	switch {
	case e.set.Scopes != nil && (e.noScopes || e.anyScope) || e.noScopes && e.anyScope:
		return usagef("the flags for scopes contradict each other; give one of them")
	case e.set.MaxTTL != nil && e.noMaxTTL:
		return usagef("give --max-ttl or --no-max-ttl, not both")
	case e.set.MintsPerMinute != nil && e.noMintLimit:
		return usagef("give --mints-per-minute or --no-mint-limit, not both")
	case e.noCeiling && (e.set.Scopes != nil || e.noScopes || e.set.MaxTTL != nil || e.set.MintsPerMinute != nil):
		return usagef("give --no-ceiling or a part of a ceiling, not both")
	case e.noCeiling:
		e.anyScope, e.noMaxTTL, e.noMintLimit = true, true, true
	case e.noScopes:
		e.set.Scopes = []string{}
	}
	return nil
}

// parts says of scopes, lifetimes and mints whether the flags set or lift them.
func (e *ceilingEdit) parts() [3]bool {
	return [3]bool{e.set.Scopes != nil || e.anyScope, e.set.MaxTTL != nil || e.noMaxTTL, e.set.MintsPerMinute != nil || e.noMintLimit}
}

func (e *ceilingEdit) given() bool { return e.parts() != [3]bool{} }
func (e *ceilingEdit) whole() bool { return e.parts() == [3]bool{true, true, true} }

// over returns a ceiling with the parts of old that the flags leave alone.
func (e *ceilingEdit) over(old api.Ceiling) *api.Ceiling {
	parts := e.parts()
	if parts[0] {
		old.Scopes = e.set.Scopes
	}
	if parts[1] {
		old.MaxTTL = e.set.MaxTTL
	}
	if parts[2] {
		old.MintsPerMinute = e.set.MintsPerMinute
	}
	return &old
}

// intends reports whether a warning is only that a part was lifted, as a flag asked.
func (e *ceilingEdit) intends(warning string) bool {
	part, _, _ := strings.Cut(warning, ": is left out")
	return map[string]bool{"ceiling.scopes": e.anyScope, "ceiling.max_ttl": e.noMaxTTL, "ceiling.mints_per_minute": e.noMintLimit}[part]
}

func describeCeiling(ceiling *api.Ceiling) string {
	c := orZero(ceiling)
	var parts []string
	if len(c.Scopes) > 0 {
		parts = append(parts, "scopes "+strings.Join(c.Scopes, " "))
	} else if c.Scopes != nil {
		parts = append(parts, "no scopes")
	}
	if c.MaxTTL != nil {
		parts = append(parts, "at most "+duration.Format(time.Duration(*c.MaxTTL)))
	}
	if c.MintsPerMinute != nil {
		parts = append(parts, fmt.Sprintf("%d a minute", *c.MintsPerMinute))
	}
	return cmp.Or(strings.Join(parts, "; "), "(none)")
}
