package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

// Reload finds fields by name, so each setting must lead to the field that it sets.
func TestEverySettingHasItsField(t *testing.T) {
	samples := []string{
		"true", "7", "7s", "7KiB", "127.0.0.1:7", "10.0.0.7", "http://127.0.0.1:7", "redis://127.0.0.1:7", "warn", "json", "live", "ES384",
		"X-Real-IP", "word", strings.Repeat("s", 32), `[{"path": "/"}]`, `[{group: a, permissions: VIEW}]`,
	}
	for n, s := range settings(new(Config), Serve) {
		if !slices.ContainsFunc(samples, func(sample string) bool {
			c := new(Config)
			return settings(c, Serve)[n].field.set(sample) == nil && !c.value(s.key).IsZero()
		}) {
			t.Errorf("%s does not lead to its field", s.key)
		}
	}
}

// reloadFrom loads one file, and reloads it with other content.
func reloadFrom(t *testing.T, role Role, before, after string) (old, next *Config, needRestart []string, err error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "settings.yaml")
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	Flags(flags, role)
	if err := flags.Parse([]string{"--config", path}); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(before), 0o600); err != nil {
		t.Fatal(err)
	}
	if old, err = Load(flags, role); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(after), 0o600); err != nil {
		t.Fatal(err)
	}
	next, needRestart, err = old.Reload(flags, role)
	return old, next, needRestart, err
}

func TestReloadKeepsWhatNeedsARestart(t *testing.T) {
	shared := "root_secret: " + strings.Repeat("r", 32) + "\nmaster_key: " + strings.Repeat("m", 32) + "\n"
	for _, c := range []struct {
		role                Role
		before, after, want string
	}{
		{Serve, "drain: 10s\ntrusted_proxies: []", "console: true", ""},
		{Serve, "listen: 1", "listen: 2\nlog: {level: debug}\nserver: http://127.0.0.1:1", "listen log.level"},
		{Serve, "listen: 1", "listen: 1\nissuer: https://auth.example.com", "issuer"},
		{Edge, "secret: a", "secret: b\nserver: http://127.0.0.1:1", "server secret"},
		{Serve, shared + "redis: {url: 'redis://:a@127.0.0.1:1'}", shared + "redis: {url: 'redis://:b@127.0.0.1:2'}", "redis.url"},
		{Serve, shared + "redis: {url: 'redis://127.0.0.1:1', password: a}", shared + "redis: {url: 'redis://127.0.0.1:2', password: b}", "redis.url redis.password"},
	} {
		old, next, needRestart, err := reloadFrom(t, c.role, c.before, c.after)
		if got := strings.Join(needRestart, " "); err != nil || got != c.want || !reflect.DeepEqual(old, next) {
			t.Errorf("%q: got %q and %v, want %q and no change", c.after, got, err, c.want)
		}
	}
}

func TestReloadRefuses(t *testing.T) {
	const routes = "gate: {routes: [{path: /a}]}\n"
	for _, c := range []struct{ before, after, want string }{
		{routes, "gate:\n", "gate.routes: is gone"},
		{routes, "gate: {routes: []}", "gate.routes: is gone"},
		{routes, "", "is empty"},
		{routes, "gate: {env: test, routes: [{path: /a, public: true}]}", "has changed along with"},
		{routes, "gate: {routes: [{path: a}]}", "gate.routes"},
		{"root_secret: " + strings.Repeat("r", 32), "drain: 1s", "root_secret: is gone"},
	} {
		if _, _, _, err := reloadFrom(t, Serve, c.before, c.after); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.after, err, c.want)
		}
	}
}
