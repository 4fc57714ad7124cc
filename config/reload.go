package config

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// Reload reads the settings again for a server that runs with c, which came
// from [Load] or Reload with the same flags and role. It returns c with the new
// routes, roles and secrets, and the keys of the other changes, which need a restart.
func (c *Config) Reload(flags *pflag.FlagSet, role Role) (next *Config, needRestart []string, err error) {
	if err := refuseEmptyFile(flags, role); err != nil {
		return nil, nil, err
	}
	loaded, err := Load(flags, role)
	if err != nil {
		return nil, nil, err
	}
	// The first two are what a file that was cut short looks like.
	switch {
	case len(c.Gate.Routes) > 0 && len(loaded.Gate.Routes) == 0:
		return nil, nil, errors.New("gate.routes: is gone, which would let every token reach every path; if that is meant, restart")
	case role == Serve && c.RootSecret != "" && loaded.RootSecret == "":
		return nil, nil, errors.New("root_secret: is gone, which would put the generated one in its place; if that is meant, restart")
	case !c.same(loaded, "gate.routes") && !c.same(loaded, "gate.upstream", "gate.env", "gate.audiences"):
		return nil, nil, errors.New("gate.routes: has changed along with gate.upstream, gate.env or gate.audiences, " +
			"and the new routes could open what the old settings guard; restart")
	case c.Strict && len(loaded.Warnings) > 0:
		return nil, nil, fmt.Errorf("strict: is on until a restart, and refuses this:\n%s", strings.Join(loaded.Warnings, "\n"))
	}

	next = new(*c)
	next.Warnings = loaded.Warnings
	taken := c.reloadable(loaded)
	for _, s := range settings(new(Config), role) {
		switch {
		case s.roles&role == 0:
		case slices.Contains(taken, s.key):
			next.value(s.key).Set(loaded.value(s.key))
		case !c.same(loaded, s.key):
			needRestart = append(needRestart, s.key)
		}
	}
	return next, needRestart, nil
}

// reloadable returns the keys that c can take from loaded. A secret that has
// changed along with its server is for the new server, and must not go to the old.
func (c *Config) reloadable(loaded *Config) []string {
	keys := []string{
		"gate.routes", "root_secret", "verify_secret", "master_key", "hs_secret",
		"previous_root_secrets", "previous_verify_secrets", "previous_master_keys", "previous_hs_secrets",
	}
	if c.Server == loaded.Server {
		keys = append(keys, "secret")
	}
	if withoutUser(c.Redis.URL) == withoutUser(loaded.Redis.URL) && c.same(loaded, "redis.addrs", "redis.cluster", "redis.sentinel_master") {
		keys = append(keys, "redis.url", "redis.username", "redis.password", "redis.sentinel_username", "redis.sentinel_password")
	}
	// With no provider there are no roles either, which signs everybody out.
	if loaded.SSO.Issuer == "" || c.same(loaded, "sso.issuer", "sso.client_id", "sso.groups_claim") {
		keys = append(keys, "sso.roles", "sso.client_secret")
	}
	return keys
}

func withoutUser(redisURL Secret) string {
	u, err := url.Parse(string(redisURL))
	if err != nil {
		return string(redisURL)
	}
	u.User = nil
	return u.String()
}

func (c *Config) same(other *Config, keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool {
		derived := key == "issuer" && !c.issuerGiven && !other.issuerGiven || key == "name" && !c.nameGiven && !other.nameGiven
		a, b := c.value(key), other.value(key)
		bothEmpty := a.Kind() == reflect.Slice && a.Len()+b.Len() == 0
		return !derived && !bothEmpty && !reflect.DeepEqual(a.Interface(), b.Interface())
	})
}

// value finds a setting's field by its name: redis.ca_file is Redis.TLS.CAFile.
func (c *Config) value(key string) reflect.Value {
	v := reflect.ValueOf(c).Elem()
	for part := range strings.SplitSeq(strings.ReplaceAll(key, "_", ""), ".") {
		named := func(name string) bool { return strings.EqualFold(name, part) }
		if !v.FieldByNameFunc(named).IsValid() {
			v = v.FieldByName("TLS")
		}
		v = v.FieldByNameFunc(named)
	}
	return v
}

// refuseEmptyFile stops a file that is being written from taking every secret away.
func refuseEmptyFile(flags *pflag.FlagSet, role Role) error {
	l := newLoader(settings(new(Config), role))
	l.addFlags(flags)
	l.addVariables(environment(), "")
	l.addFile()
	if info, err := os.Stat(l.filePath); err == nil && info.Mode().IsRegular() && l.fileText == "" {
		return fmt.Errorf("%s is empty, as a file is while it is written; if that is meant, put a comment in it", l.filePath)
	}
	return nil
}
