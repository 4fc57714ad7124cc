package config

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/internal/match/route"
)

const (
	secretA = "hunter2-aaaaaaaaaaaaaaaaaaaaaaaa"
	secretB = "hunter2-bbbbbbbbbbbbbbbbbbbbbbbb"
)

// sandbox gives the test an empty folder and no MINTMARK_* variables.
func sandbox(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for _, key := range append(allKeys(settings(new(Config), Serve)), configKey) {
		t.Setenv(envName(key), "") // to have it put back
		os.Unsetenv(envName(key))
	}
}

func write(t *testing.T, name, content string) string {
	t.Helper()
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

func load(role Role, args ...string) (*Config, error) {
	flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	Flags(flags, role)
	if err := flags.Parse(args); err != nil {
		return nil, err
	}
	return Load(flags, role)
}

func mustLoad(t *testing.T, role Role, args ...string) *Config {
	t.Helper()
	c, err := load(role, args...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func TestDefaults(t *testing.T) {
	sandbox(t)
	t.Setenv("MINTMARK_PORT", "tcp://10.0.0.1:80") // as Kubernetes injects it
	const day = 24 * time.Hour
	machine, _ := os.Hostname()
	equal(t, "serve", *mustLoad(t, Serve), Config{
		Listen: "127.0.0.1:8080", Issuer: "http://127.0.0.1:8080", Name: machine + ":8080", DataDir: "data",
		DefaultStore: "1", DefaultTTL: 30 * day, MaxTTL: 3650 * day, MaxDerivedTTL: day, Server: "http://127.0.0.1:8080", MaxStaleness: time.Hour,
		CacheSize: 40 << 20, Drain: 10 * time.Second, Console: true, ClientIPHeader: "X-Forwarded-For", IdleTimeout: 2 * time.Minute,
		Keys:   Keys{Alg: "ES256", RotateEvery: 90 * day, JWKSMaxAge: 5 * time.Minute},
		Gate:   Gate{Audiences: []string{"storefront"}, UpstreamIdleTimeout: 90 * time.Second},
		Redis:  Redis{Prefix: "mintmark", Timeout: time.Second},
		SSO:    SSO{GroupsClaim: "groups"},
		Log:    Log{Level: slog.LevelInfo, Format: "text"},
		Compat: Compat{true, true, true, true, true, 10 * time.Minute},
	})
	equal(t, "edge", mustLoad(t, Edge).Listen, "127.0.0.1:8081")
	equal(t, "default_ttl under a lower max_ttl", mustLoad(t, Serve, "--max-ttl=7d").DefaultTTL, 7*day)
	if left, _ := filepath.Glob("*"); len(left) > 0 {
		t.Errorf("Load created %v", left)
	}
}

func TestEverySourceAgrees(t *testing.T) {
	files := map[string]string{}
	for _, name := range []string{"settings.yaml", "settings.toml", "settings.json", "settings.env"} {
		data, err := os.ReadFile(filepath.Join("testdata", name))
		if err != nil {
			t.Fatal(err)
		}
		files[name] = string(data)
	}
	sandbox(t)
	args := []string{
		"--listen=:9000", "--default_store=9007199254740993", "--default-ttl=3600", "--cache-size=2MB", "--keys.alg=eddsa",
		"--keys.rotate-every=30d", "--trusted-proxies=10.0.0.0/8, ::1", "--compat-yeti=false", "--hs-secret=00112233445566778899001122334455",
		`--gate-routes=[{path: /status, public: true}, {methods: [GET, POST], path: "/Käse/*", scope: "cart:Write"}]`,
	}
	want := mustLoad(t, Serve, args...)
	equal(t, "values", []any{want.DefaultStore, want.DefaultTTL, want.CacheSize, want.Keys.Alg, len(want.TrustedProxies), want.Compat.Enabled("yeti"), want.Compat.Enabled("rmz")},
		[]any{"9007199254740993", time.Hour, int64(2e6), "EdDSA", 2, false, true})
	equal(t, "routes", want.Gate.Routes, []route.Rule{{Path: "/status", Public: true}, {Methods: []string{"GET", "POST"}, Path: "/Käse/*", Scope: "cart:Write"}})

	for name, text := range files {
		windows := "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")
		var wide []byte
		for _, unit := range utf16.Encode([]rune(windows)) {
			wide = append(wide, byte(unit), byte(unit>>8))
		}
		for _, saved := range []string{text, windows, string(wide), "```text\n" + text + "```\n"} {
			equal(t, name, mustLoad(t, Serve, "--config", write(t, name, saved)), want)
		}
		equal(t, name+" with no extension", mustLoad(t, Serve, "--config", write(t, "settings", text)), want)
	}
	for _, arg := range args {
		name, value, _ := strings.Cut(arg[2:], "=")
		t.Setenv(envName(strings.ReplaceAll(name, "-", "_")), value)
	}
	equal(t, "environment", mustLoad(t, Serve), want)
}

func TestPrecedence(t *testing.T) {
	sandbox(t)
	t.Setenv("MINTMARK_CONFIG", write(t, "a.yaml", "name: file\ndefault_store: file\ndata_dir: file\nops_listen: 9090\nroot_secret_file: missing\n"))
	t.Setenv("MINTMARK_NAME", "env")
	t.Setenv("MINTMARK_DEFAULT_STORE", "env")
	t.Setenv("MINTMARK_ROOT_SECRET", secretA+"\n")
	c := mustLoad(t, Serve, "--name=flag", "--ops-listen=", "--gate-audiences=a,b", "--gate.audiences=c")
	equal(t, "values", []string{c.Name, c.DefaultStore, c.DataDir, c.OpsListen, string(c.RootSecret)}, []string{"flag", "env", "file", "", secretA})
	equal(t, "a repeated flag", c.Gate.Audiences, []string{"a", "b", "c"})
}

func TestYAMLAsWritten(t *testing.T) {
	sandbox(t)
	c := mustLoad(t, Serve, "--config", write(t, "a.yaml", `---
default_store: 007
Name: 2030-01-31
console: off
redis:
tls: {}
log.level: WARN
gate:
  routes:
    - &cart {path: /cart, scope: no}
    - {<<: *cart, path: /basket}
---
`))
	equal(t, "values", []any{c.DefaultStore, c.Name, c.Console, c.Log.Level}, []any{"007", "2030-01-31", false, slog.LevelWarn})
	equal(t, "routes", c.Gate.Routes, []route.Rule{{Path: "/cart", Scope: "no"}, {Path: "/basket", Scope: "no"}})
	for _, name := range []string{"empty.yaml", "empty.toml", "empty.json"} {
		mustLoad(t, Serve, "--config", write(t, name, ""))
	}
}

func TestWholeNumbersWithAPoint(t *testing.T) {
	sandbox(t)
	for name, text := range map[string]string{"a.json": `{"default_store": 42000000.0}`, "a.toml": "default_store = 42000000.0"} {
		equal(t, name, mustLoad(t, Serve, "--config", write(t, name, text)).DefaultStore, "42000000")
	}
}

func TestNumbersOfEveryKind(t *testing.T) {
	sandbox(t)
	for name, format := range map[string]string{
		"a.yaml": "listen: #\ndefault_ttl: #\ncache_size: #\nredis.wait_replicas: #\nmax_ttl: 1y\ndrain: 2w",
		"a.toml": "listen = #\ndefault_ttl = #\ncache_size = #\nredis.wait_replicas = #\nmax_ttl = '1y'\ndrain = '2w'",
		"a.json": `{"listen": #, "default_ttl": #, "cache_size": #, "redis.wait_replicas": #, "max_ttl": "1y", "drain": "2w"}`,
		"a.env":  "MINTMARK_LISTEN=#\nMINTMARK_DEFAULT_TTL=#\nMINTMARK_CACHE_SIZE=#\nMINTMARK_REDIS_WAIT_REPLICAS=#\nMINTMARK_MAX_TTL=1y\nMINTMARK_DRAIN=2w",
	} {
		for _, number := range []string{"1200", "1200.0", `"1200.00"`, "1.2e+03", "12e2"} {
			text := strings.ReplaceAll(format, "#", number)
			c := mustLoad(t, Serve, "--config", write(t, name, text))
			equal(t, text, []any{c.Listen, c.DefaultTTL, c.CacheSize, c.Redis.WaitReplicas, c.MaxTTL, c.Drain},
				[]any{"127.0.0.1:1200", 20 * time.Minute, int64(1200), 1200, 365 * 24 * time.Hour, 14 * 24 * time.Hour})
		}
	}
}

func TestPartsOfARule(t *testing.T) {
	sandbox(t)
	equal(t, "rules", mustLoad(t, Serve, "--gate-routes=[{path: /a/*, scope: [read, write refund], encoded_slashes: yes}]").Gate.Routes,
		[]route.Rule{{Path: "/a/*", Scope: "read write refund", EncodedSlashes: true}})
}

func TestLoadingAgain(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a pipe has no path")
	}
	sandbox(t)
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	fmt.Fprint(w, "MINTMARK_GATE_ROUTES=[{path: /a}]\nMINTMARK_ROOT_SECRET_FILE=root\n")
	w.Close()
	flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
	Flags(flags, Serve)
	if err := flags.Parse([]string{fmt.Sprintf("--config=/dev/fd/%d", r.Fd()), "--gate-audiences=a"}); err != nil {
		t.Fatal(err)
	}
	before := os.Environ()
	for _, root := range []Secret{secretA, secretB} {
		write(t, "root", string(root))
		c, err := Load(flags, Serve)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "values", []any{c.RootSecret, c.Gate.Routes, c.Gate.Audiences}, []any{root, []route.Rule{{Path: "/a"}}, []string{"a"}})
	}
	equal(t, "environment", slices.Equal(os.Environ(), before), true)
}

func TestAllMistakesTogether(t *testing.T) {
	sandbox(t)
	t.Setenv("MINTMARK_LEEWAY", "6m")
	_, err := load(Serve, "--console=maybe", "--config", write(t, "a.yaml", `
lisen: :80
redis: {url: "redis://localhost"}
trusted_proxies: [10.*, "::1", nginx]
gate: {routes: [{path: cart, scopes: a}]}
`))
	if err == nil {
		t.Fatal("no error")
	}
	equal(t, "mistakes", strings.Split(err.Error(), "\n"), []string{
		"lisen (a.yaml): is not a setting; did you mean listen?",
		"trusted_proxies (a.yaml): entry 1: a range is written as CIDR; did you mean 10.0.0.0/8?",
		"trusted_proxies (a.yaml): entry 3: is a name, not an address; write an address such as 192.0.2.7 or a range such as 192.0.2.0/24",
		"console (--console): must be true or false",
		"leeway (MINTMARK_LEEWAY): must be at most 5m",
		"gate.routes (a.yaml): routes[0].scopes: is not part of a rule; did you mean scope?",
		`gate.routes (a.yaml): routes[0].path: "cart" must start with /, as in /cart/*`,
		"root_secret: is required with redis.url, so that all replicas share it",
		"master_key: is required with redis.url, to seal the private keys that Redis holds",
	})
}

func TestMistakes(t *testing.T) {
	const redis = "root_secret: " + secretA + "\nmaster_key: " + secretB + "\nredis:\n  url: redis://:hunter2@localhost/1\n  "
	for name, cases := range map[string]map[string]string{
		"a.yaml": {
			"listen: http://localhost:80":                             "a host and a port",
			"ops_listen: 8080":                                        "must differ from listen",
			"issuer: auth.example.com":                                "starts with http://",
			"server: http://root:hunter2@a":                           "user name or password",
			"default_ttl: 0":                                          "at least 1s",
			"default_ttl: 2d\nmax_ttl: 1d":                            "more than max_ttl (1d)",
			"cache_size: 16 pages":                                    "such as 16MB",
			"keys: {alg: none}":                                       "one of ES256",
			"keys: {alg: hs256}":                                      "hs_secret: must be at least 32",
			"keys: {rotate_every: 10m}":                               "more than twice",
			"gate: {audiences: []}":                                   "at least one",
			"gate: {leeway: 1s}":                                      "did you mean leeway?",
			"gate: {routes: [/cart]}":                                 "must be a rule",
			"gate: {routes: [{path: /, scope}]}":                      "has no value",
			"colour:":                                                 "is not a setting",
			"colour: {}":                                              "is not a setting",
			"redis: redis://:hunter2@a":                               "is a section",
			"redis: {cluster: true}":                                  "redis.url: is required",
			"redis: {prefix: '{a}'}":                                  "braces",
			"tls: {key_file: a.yaml}":                                 "tls.cert_file: is required",
			"tls: {ca_file: a.yaml}":                                  "no certificate",
			"name: a\nname: b":                                        "line 2",
			"name: a\nNAME: b":                                        "more than once",
			"log.level: info\nlog: {level: warn}":                     "more than once",
			"name: a\n---\nname: b":                                   "more than one YAML document",
			"log:\n\tlevel: info":                                     "not tabs",
			"name: &a [*a]":                                           "contains itself",
			"name: [a]":                                               "single value",
			"hunter2":                                                 "settings by name",
			"root_secret: hunter2":                                    "at least 32 characters, not 7",
			"root_secret: *hunter2":                                   "in quotes",
			"root_secret: {hunter2}":                                  "in quotes",
			"gate.routes: [{path: /a, Path: /b}]":                     "more than once",
			"root_secret: !hunter2":                                   "in quotes",
			"root_secret: {{hunter2}}":                                "in quotes",
			"{root_secret:hunter2}":                                   "is not a setting",
			"root_secret_file: " + secretA:                            "not the secret itself",
			"root_secret_file: missing":                               "missing",
			"root_secret_file: a\nroot_secret: b":                     "keep one",
			"previous_master_keys: [" + secretA + "]":                 "master_key: is required",
			"keys.alg: HS384\nhs_secret: " + secretA:                  "at least 48",
			"root_secret: " + secretA + "\nverify_secret: " + secretA: "must differ",
			"redis.url: redis://:hunter2/x@a":                         "percent-encode",
			redis + "cluster: true":                                   "database 0",
			redis + "addrs: ['redis://:hunter2@a:1']":                 "a host and a port",
			"redis: {url: 'redis://a', cluster: true, sentinel_master: m}": "cannot be combined",
			"redis.url: redis://a:1#hunter2@a:1":                           "percent-encode",
			redis + "addrs: [a:1]":                                         "needs redis.cluster",
			redis + "server_name: a":                                       "rediss:// for redis.server_name",
			redis + "server_name: a:6379":                                  "no port",
			"redis.url: unix://run/redis.sock":                             "whole path",
			"redis.url: unix://:hunter2@":                                  "whole path",
			"redis: {url: 'unix:///a', cluster: true}":                     "not a socket",
			"redis: {url: 'unix:///a', sentinel_master: m}":                "not a socket",
			"redis: {url: 'unix:///a', ca_file: a}":                        "rediss://",
			redis + "ca_file: a":                                           "rediss://",
		},
		"b.yaml": {
			"gate.routes: [{path: /, scope: []}]":               "empty list",
			"gate.routes: [{path: /, scope: [a, '']}]":          "empty entry",
			"gate.routes: [{path: /, scope: [a, ~]}]":           "entry 2: is empty",
			"redis.wait_replicas: 1.5":                          "whole number",
			"cache_size: nan b":                                 "such as 16MB",
			"gate:\n\u00a0\u00a0routes: [{path: /a}]":           "line 2 has a no-break space",
			"gate:\n  routes:\n  - path: /a\n \u00a0  scope: a": "line 4 has a no-break space",
			"root_secret:\u00a0hunter2":                         "line 1 has a no-break space",
			"name: a\nleeway: 1\u200bs":                         "line 2 has an invisible character",
			"Use this:\n```yaml\nname: a\n```":                  "line 2 has a Markdown fence",
			withRedis + "redis://:hunter2@a?ssl=true":           "the option ssl, which is unknown",
			withRedis + "redis://a?password=hunter2":            "the option password, which is unknown",
			withRedis + "unix:///a?hunter2":                     "an option, which is unknown",
			withRedis + "redis://a?db=hunter2":                  "db with a value that is not valid",
			withRedis + "redis://a?skip_verify=true":            "rediss:// turns TLS on",
			withRedis + "redis://a/1/2":                         "only a database number",
			withRedis + "redis://a?db=1\nredis.cluster: true":   "database 0",
		},
		".env": {
			"MINTMARK_LEEWAY=1h":                            "leeway (MINTMARK_LEEWAY in .env): must be at most",
			"A='\n'\nMINTMARK_SECRET=${hunter2}":            "line 3: MINTMARK_SECRET names another variable",
			`MINTMARK_SECRET="$hunter2"`:                    "expands none",
			"MINTMARK_SECRET=$(cat hunter2)":                "expands none",
			"MINTMARK_SECRET='a'hunter2":                    "after its closing quote",
			`MINTMARK_SECRET="hunter2\`:                     "not closed",
			"A=\"a\nMINTMARK_GATE_ENV=live\nB=\"hunter2\"":  "line 1: a quote is not closed",
			"MINTMARK_SECRET=a\nhunter2":                    "line 2 is not NAME=value",
			"MINTMARK_GATE_ROUTES=\n  - path: /a":           "line 2 is not NAME=value",
			"MINTMARK_NAME=a\n\u200bMINTMARK_GATE_ENV=live": "line 2 has an invisible character",
			"MINTMARK_CONFIG=a.yaml":                        "cannot name another",
			"lisen: 80":                                     "did you mean listen?",
		},
		"a.json": {"{\"name\":\u00a0\"a\"}": "no-break space", "{\n\"name\": hunter2}": "line 2", `{"name": "a", "name": "b"}`: "more than once"},
		"a.toml": {"name\u00a0= 1": "no-break space", "\nroot_secret = hunter2": "line 2", "name = 'a'\nname = 'b'": "already defined", "root_secret_file": "column 17"},
	} {
		sandbox(t)
		for text, want := range cases {
			_, err := load(Serve, "--config", write(t, name, text))
			if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%q: %v; want %q, and no secret", text, err, want)
			}
		}
	}
}

func TestRedisAddresses(t *testing.T) {
	sandbox(t)
	t.Setenv("MINTMARK_ROOT_SECRET", secretA)
	t.Setenv("MINTMARK_MASTER_KEY", secretB)
	for _, url := range []Secret{"unix:///run/redis.sock", "unix://me:hunter2@/run/redis@main.sock?db=2"} {
		equal(t, "url", mustLoad(t, Serve, "--redis-url", string(url)).Redis.URL, url)
	}
	equal(t, "name", mustLoad(t, Serve, "--redis-url=rediss://10.0.0.1", "--redis-server-name=redis.example").Redis.ServerName, "redis.example")
}

func TestRolesShareAFile(t *testing.T) {
	sandbox(t)
	file := write(t, "a.yaml", "master_key_file: only-on-the-issuer\nredis.url: redis://a\nserver: https://auth.example.com/\n")
	for _, role := range []Role{Edge, Client} {
		equal(t, "server", mustLoad(t, role, "--config", file).Server, "https://auth.example.com")
	}
}

func TestSettle(t *testing.T) {
	sandbox(t)
	bound := &net.TCPAddr{IP: net.IPv6zero, Port: 4321}
	for arg, want := range map[string]string{
		"--listen=:0": "http://127.0.0.1:4321", "--listen=[::]:0": "http://127.0.0.1:4321", "--listen=[::1]:0": "http://[::1]:4321",
		"--listen=localhost:0": "http://localhost:4321", "--issuer=https://auth.example.com": "https://auth.example.com",
	} {
		c := mustLoad(t, Serve, arg)
		if c.Settle(bound); c.Issuer != want || !strings.HasSuffix(c.Name, ":4321") {
			t.Errorf("%s: issuer %s, name %s", arg, c.Issuer, c.Name)
		}
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../docs/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(string(page), "\n")
	for _, s := range settings(new(Config), Serve) {
		start := "| `" + s.key + "` | "
		if s.preset != "" {
			start += "`" + s.preset + "`"
		}
		if !slices.ContainsFunc(rows, func(row string) bool { return strings.HasPrefix(row, start) }) {
			t.Errorf("docs/settings.md has no row that starts with %s", start)
		}
	}
}
