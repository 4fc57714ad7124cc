package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
)

// check finds the mistakes that lie between settings, or in the files they name.
func (l *loader) check(c *Config, role Role) {
	l.refuse("gate.audiences", len(c.Gate.Audiences) == 0, "must name at least one audience")
	l.refuse("ops_listen", c.OpsListen == c.Listen && !strings.HasSuffix(c.Listen, ":0"), "must differ from listen")
	l.checkTLS("tls", c.TLS)
	if role == Client {
		return
	}
	l.review(c, role)
	if role == Edge {
		l.checkLoops(c)
		return
	}
	l.fitTTL("default_ttl", &c.DefaultTTL, c.MaxTTL)
	l.fitTTL("max_derived_ttl", &c.MaxDerivedTTL, c.MaxTTL)
	l.fitTTL("compat.yeti_ttl", &c.Compat.YetiTTL, c.MaxTTL)
	l.refuse("keys.rotate_every", c.Keys.RotateEvery != 0 && c.Keys.RotateEvery-c.Keys.JWKSMaxAge <= c.Keys.JWKSMaxAge,
		"must be 0 for never, or more than twice keys.jwks_max_age (%s), for a key is published that long before it signs",
		duration.Format(c.Keys.JWKSMaxAge))
	l.checkSecrets(c)
	l.checkRedis(c)
	l.checkSSO(c)
}

func (l *loader) refuse(key string, wrong bool, format string, args ...any) {
	if wrong {
		l.note(key, fmt.Errorf(format, args...))
	}
}

func (l *loader) given(key string) bool { return l.places[key] != "" }

// fitTTL lowers a default to most, and refuses a choice above it.
func (l *loader) fitTTL(key string, ttl *time.Duration, most time.Duration) {
	l.refuse(key, l.given(key) && *ttl > most, "must not be more than max_ttl (%s)", duration.Format(most))
	*ttl = min(*ttl, most)
}

func (l *loader) checkSecrets(c *Config) {
	need := map[string]int{"HS256": 32, "HS384": 48, "HS512": 64}[c.Keys.Alg]
	l.refuse("hs_secret", utf8.RuneCountInString(string(c.HSSecret)) < need,
		"must be at least %d characters when keys.alg is %s", need, c.Keys.Alg)
	l.refuse("master_key", !l.given("master_key") && len(c.PreviousMasterKeys) > 0, "is required with previous_master_keys")

	// Edges hold these, and must not become root by them.
	roots := append([]Secret{c.RootSecret}, c.PreviousRootSecrets...)
	isRoot := func(s Secret) bool { return s != "" && slices.Contains(roots, s) }
	const shared = "must differ from root_secret and previous_root_secrets, or every verifier could act as root"
	l.refuse("verify_secret", isRoot(c.VerifySecret), shared)
	l.refuse("previous_verify_secrets", slices.ContainsFunc(c.PreviousVerifySecrets, isRoot), shared)
}

func (l *loader) checkTLS(section string, t TLS) {
	_, err := t.roots()
	l.note(section+".ca_file", err)
	switch {
	case t.CertFile == "" && t.KeyFile != "":
		l.note(section+".cert_file", errors.New("is required with "+section+".key_file"))
	case t.CertFile != "" && t.KeyFile == "":
		l.note(section+".key_file", errors.New("is required with "+section+".cert_file"))
	default:
		_, err := t.certificates()
		l.note(section+".cert_file", err)
	}
}
