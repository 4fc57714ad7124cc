package config

import (
	"math"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/match/address"
)

const (
	servers  = Serve | Edge
	everyone = Serve | Edge | Client

	forever time.Duration = math.MaxInt64

	configKey  = "config" // names the file, and so is no setting
	fileSuffix = "_file"
	envPrefix  = "MINTMARK_"
)

// A setting is one row of the table that drives flags, variables, the file and
// the defaults.
type setting struct {
	key    string
	roles  Role
	preset string // the default, as a user would write it
	field  field
	usage  string
}

// settings returns the table, bound to the fields of c.
func settings(c *Config, role Role) []setting {
	listen := "127.0.0.1:8080"
	if role == Edge {
		listen = "127.0.0.1:8081"
	}
	return []setting{
		{"listen", servers, listen, one(&c.Listen, "address", parseListen), "where to serve"},
		{"ops_listen", servers, "", one(&c.OpsListen, "address", parseOptionalListen), "where to serve /metrics, /healthz and /readyz"},
		{"issuer", Serve, "", one(&c.Issuer, "url", parseBaseURL), "the public URL, and the iss of tokens (default from --listen)"},
		{"name", servers, "", one(&c.Name, "text", parseLabel), "this verifier's name in receipts (default hostname:port)"},
		{"data_dir", everyone, "data", one(&c.DataDir, "path", parsePath), "the folder of the embedded store, state files and root.secret"},
		{"trusted_proxies", servers, "", many(&c.TrustedProxies, address.Parse), "proxies whose word on a client's address is believed"},
		{"client_ip_header", servers, "X-Forwarded-For", choice(&c.ClientIPHeader, address.Headers()...), "the header in which they give it"},
		{"idle_timeout", servers, "2m", span(&c.IdleTimeout, time.Second, forever), "how long a client's idle connection stays open"},
		{"strict", servers, "false", toggle(&c.Strict), "turn each warning into an error"},
		{"drain", servers, "10s", span(&c.Drain, 0, forever), "time for requests to finish on SIGTERM"},
		{"console", Serve, "true", toggle(&c.Console), "serve the web console"},
		{"log.level", servers, "info", one(&c.Log.Level, "level", parseLevel), "debug, info, warn or error"},
		{"log.format", servers, "text", choice(&c.Log.Format, "text", "json"), "text or json"},
		{"tls.cert_file", servers, "", one(&c.TLS.CertFile, "path", parsePath), "serve HTTPS with this certificate chain"},
		{"tls.key_file", servers, "", one(&c.TLS.KeyFile, "path", parsePath), "the private key of that certificate"},
		{"tls.ca_file", everyone, "", one(&c.TLS.CAFile, "path", parsePath), "more authorities to trust when connecting"},

		{"root_secret", everyone, "", secret(&c.RootSecret, parseCredential), "the secret of the root credential"},
		{"verify_secret", servers, "", secret(&c.VerifySecret, parseCredential), "the secret of a credential with only VERIFY"},
		{"master_key", Serve, "", secret(&c.MasterKey, parseKey), "the key that seals private keys at rest"},
		{"hs_secret", everyone, "", secret(&c.HSSecret, parseKey), "the shared secret of HS256, HS384 and HS512"},
		{"previous_root_secrets", Serve, "", secrets(&c.PreviousRootSecrets, parseCredential), "root secrets that are still accepted"},
		{"previous_verify_secrets", Serve, "", secrets(&c.PreviousVerifySecrets, parseCredential), "verify secrets that are still accepted"},
		{"previous_master_keys", Serve, "", secrets(&c.PreviousMasterKeys, parseKey), "master keys that still unseal"},
		{"previous_hs_secrets", everyone, "", secrets(&c.PreviousHSSecrets, parseKey), "HS secrets that still verify"},

		{"default_store", Serve, "1", one(&c.DefaultStore, "text", parseLabel), "the store of a mint that names none"},
		{"default_ttl", Serve, "30d", span(&c.DefaultTTL, time.Second, forever), "the life of a token that is given none"},
		{"max_ttl", Serve, "3650d", span(&c.MaxTTL, time.Second, forever), "the longest life of a token"},
		{"max_derived_ttl", Serve, "24h", span(&c.MaxDerivedTTL, time.Second, forever), "the longest life of a derived token"},
		{"keys.alg", Serve, "ES256", choice(&c.Keys.Alg, "ES256", "ES384", "ES512", "EdDSA", "RS256", "HS256", "HS384", "HS512"), "the signing algorithm"},
		{"keys.rotate_every", Serve, "90d", span(&c.Keys.RotateEvery, 0, forever), "how long a key signs; 0 is for ever"},
		{"keys.jwks_max_age", Serve, "5m", span(&c.Keys.JWKSMaxAge, 0, forever), "how long clients may cache the JWKS"},

		{"server", Edge | Client, "http://127.0.0.1:8080", one(&c.Server, "url", parseBaseURL), "the issuer to talk to"},
		{"secret", Edge | Client, "", secret(&c.Secret, parsePresented), "the credential to present (default the local root.secret)"},
		{"leeway", everyone, "0s", span(&c.Leeway, 0, 5*time.Minute), "allowance for clock differences, at most 5m"},
		{"max_staleness", servers, "1h", span(&c.MaxStaleness, 0, forever), "how long to serve with no news of revocations; 0 is no limit"},
		{"cache_size", servers, "40MiB", one(&c.CacheSize, "size", parseSize), "memory for tokens whose signature was checked"},
		{"gate.audiences", everyone, "storefront", many(&c.Gate.Audiences, parseLabel), "the audiences that the gate accepts"},
		{"gate.env", everyone, "", one(&c.Gate.Env, "name", parseEnv), "accept only live or only test tokens"},
		{"gate.routes", servers, "", routes(&c.Gate.Routes), "what each method and path needs, as YAML or JSON"},
		{"gate.upstream", Edge, "", one(&c.Gate.Upstream, "url", parseUpstream), "be a reverse proxy for this http://, https:// or h2c:// URL"},
		{"gate.upstream_idle_timeout", Edge, "90s", span(&c.Gate.UpstreamIdleTimeout, time.Millisecond, forever), "how long an idle connection to the upstream stays open"},
		{"gate.cors_credentials", Edge, "false", toggle(&c.Gate.CORSCredentials), "let pages whose origin a token lists send cookies"},
		{"gate.query_param", servers, "", one(&c.Gate.QueryParam, "name", parseParam), "a query parameter that may carry the token"},

		{"redis.url", Serve, "", secret(&c.Redis.URL, parseRedisURL), "the redis://, rediss:// or unix:// URL of a shared store"},
		{"redis.username", Serve, "", one(&c.Redis.Username, "text", parseLabel), "the Redis user, in place of the URL's"},
		{"redis.password", Serve, "", secret(&c.Redis.Password, parsePassword), "the Redis password, in place of the URL's"},
		{"redis.prefix", Serve, "mintmark", one(&c.Redis.Prefix, "text", parseKeyPrefix), "the prefix of all Redis keys"},
		{"redis.cluster", Serve, "false", toggle(&c.Redis.Cluster), "the URL names a node of a Redis Cluster"},
		{"redis.addrs", Serve, "", many(&c.Redis.Addrs, parseHostPort), "more cluster nodes or Sentinels, as host:port"},
		{"redis.sentinel_master", Serve, "", one(&c.Redis.SentinelMaster, "name", parseLabel), "the master's name; the URL then names a Sentinel"},
		{"redis.sentinel_username", Serve, "", one(&c.Redis.SentinelUsername, "text", parseLabel), "the user of the Sentinels"},
		{"redis.sentinel_password", Serve, "", secret(&c.Redis.SentinelPassword, parsePassword), "the password of the Sentinels"},
		{"redis.server_name", Serve, "", one(&c.Redis.ServerName, "name", parseHost), "the name in the certificates of Redis, if it is not their address"},
		{"redis.ca_file", Serve, "", one(&c.Redis.TLS.CAFile, "path", parsePath), "more authorities to trust for Redis"},
		{"redis.cert_file", Serve, "", one(&c.Redis.TLS.CertFile, "path", parsePath), "a client certificate for Redis"},
		{"redis.key_file", Serve, "", one(&c.Redis.TLS.KeyFile, "path", parsePath), "the private key of that certificate"},
		{"redis.wait_replicas", Serve, "0", one(&c.Redis.WaitReplicas, "count", parseCount), "Redis replicas that must have a write before it is acknowledged"},
		{"redis.timeout", Serve, "1s", span(&c.Redis.Timeout, time.Millisecond, forever), "how long to wait for Redis"},

		{"sso.issuer", Serve, "", one(&c.SSO.Issuer, "url", parseProvider), "sign in to the console through this OpenID Connect provider"},
		{"sso.client_id", Serve, "", one(&c.SSO.ClientID, "text", parseLabel), "the console's client id at the provider"},
		{"sso.client_secret", Serve, "", secret(&c.SSO.ClientSecret, parsePresented), "the console's client secret at the provider"},
		{"sso.roles", Serve, "", ssoRoles(&c.SSO.Roles), "what each group or address may do, as YAML or JSON"},
		{"sso.groups_claim", Serve, "groups", one(&c.SSO.GroupsClaim, "name", parseLabel), "the claim that lists a person's groups"},

		{"compat.rmz", Serve, "true", toggle(&c.Compat.RMZ), "serve the rmz API"},
		{"compat.nevios", Serve, "true", toggle(&c.Compat.Nevios), "serve the Nevios API"},
		{"compat.cglicense", Serve, "true", toggle(&c.Compat.CGLicense), "serve the CG License API"},
		{"compat.yeti", Serve, "true", toggle(&c.Compat.Yeti), "serve the yeti API"},
		{"compat.blips", Serve, "true", toggle(&c.Compat.Blips), "serve the BLIPS API"},
		{"compat.yeti_ttl", Serve, "600s", span(&c.Compat.YetiTTL, time.Second, forever), "the life of a yeti customer token"},
	}
}

// keys returns the keys that can give the setting: a secret has a _file form too.
func (s setting) keys() []string {
	if s.field.secret {
		return []string{s.key, s.key + fileSuffix}
	}
	return []string{s.key}
}

// readBy reports whether role reads the setting. A server also checks the
// other's settings, but leaves secrets alone that it does not need.
func (s setting) readBy(role Role) bool {
	return s.roles&role != 0 || role != Client && !s.field.secret
}

func allKeys(table []setting) []string {
	var keys []string
	for _, s := range table {
		keys = append(keys, s.keys()...)
	}
	return keys
}

func flagName(key string) string { return strings.NewReplacer(".", "-", "_", "-").Replace(key) }

func envName(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}
