// Package config turns flags, MINTMARK_* variables and a file into one checked
// value. Every setting is described in docs/settings.md.
//
// It is a part of the mintmark program. Services that check tokens want package
// verifier.
package config

import (
	"cmp"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"os"
	"time"

	"github.com/mintmark-auth/mintmark/internal/match/route"
)

// A Role is the kind of process that settings are loaded for. It decides which
// flags exist and which secrets are read, so that one file can serve all three.
type Role uint8

// The roles.
const (
	Serve  Role = 1 << iota // the issuer
	Edge                    // a verifier that follows an issuer
	Client                  // the command line
)

// Config holds every setting. Only [Load] makes a checked one.
type Config struct {
	Listen    string
	OpsListen string // empty for off
	Issuer    string // with no final slash; see [Config.Settle]
	Name      string // see [Config.Settle]
	DataDir   string

	RootSecret            Secret // see [Config.EnsureRootSecret]
	VerifySecret          Secret
	MasterKey             Secret
	HSSecret              Secret
	PreviousRootSecrets   []Secret
	PreviousVerifySecrets []Secret
	PreviousMasterKeys    []Secret
	PreviousHSSecrets     []Secret

	DefaultStore  string
	DefaultTTL    time.Duration
	MaxTTL        time.Duration
	MaxDerivedTTL time.Duration
	Leeway        time.Duration

	Server       string        // with no final slash
	Secret       Secret        // empty if there is none; see [Config.Credential]
	MaxStaleness time.Duration // 0 for no limit

	TrustedProxies []netip.Prefix
	ClientIPHeader string
	IdleTimeout    time.Duration
	CacheSize      int64 // in bytes
	Drain          time.Duration
	Console        bool

	// Strict turns warnings into errors, here and in minting.
	Strict bool
	// Warnings are the doubtful settings, each with its cause and its cure.
	Warnings []string

	Keys   Keys
	Gate   Gate
	Redis  Redis
	SSO    SSO
	TLS    TLS
	Log    Log
	Compat Compat

	issuerGiven, nameGiven bool
}

// Keys holds the settings of the key ring.
type Keys struct {
	Alg         string        // as JOSE spells it
	RotateEvery time.Duration // 0 for never
	JWKSMaxAge  time.Duration
}

// Gate holds the settings of /v1/check and of the reverse proxy.
type Gate struct {
	Audiences  []string
	Env        string       // "live", "test", or empty for either
	Routes     []route.Rule // known to compile
	Upstream   *url.URL     // nil for none
	QueryParam string

	CORSCredentials     bool
	UpstreamIdleTimeout time.Duration
}

// Redis holds the settings of the shared store, which is used if URL is set.
type Redis struct {
	URL          Secret
	Username     string
	Password     Secret
	Prefix       string
	Cluster      bool
	Addrs        []string // besides the URL's
	WaitReplicas int
	Timeout      time.Duration
	TLS          TLS
	ServerName   string // the name in every node's certificate; empty for each node's own address

	// With SentinelMaster, URL and Addrs name the Sentinels, while the URL's
	// user and password are still for the data nodes.
	SentinelMaster   string
	SentinelUsername string
	SentinelPassword Secret
}

// Log holds the settings of the log.
type Log struct {
	Level  slog.Level
	Format string // "text" or "json"
}

// Compat says which compatible APIs are served.
type Compat struct {
	RMZ, Nevios, CGLicense, Yeti, Blips bool

	YetiTTL time.Duration
}

// Enabled reports whether the API with this name, such as "rmz", is switched on.
func (c Compat) Enabled(name string) bool {
	return map[string]bool{"rmz": c.RMZ, "nevios": c.Nevios, "cglicense": c.CGLicense, "yeti": c.Yeti, "blips": c.Blips}[name]
}

// Settle derives Issuer and Name, unless they were given, from the address that
// Listen was really bound to. Call it before using them, since Listen may have port 0.
func (c *Config) Settle(bound net.Addr) {
	if _, port, err := net.SplitHostPort(bound.String()); err == nil {
		c.deriveNames(port)
	}
}

func (c *Config) deriveNames(port string) {
	host, _, _ := net.SplitHostPort(c.Listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1" // nobody can connect to "every interface"
	}
	if !c.issuerGiven {
		issuer := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
		if c.TLS.CertFile != "" {
			issuer.Scheme = "https"
		}
		c.Issuer = issuer.String()
	}
	if !c.nameGiven {
		machine, _ := os.Hostname() // a name is only a label, and host will do
		c.Name = net.JoinHostPort(cmp.Or(machine, host), port)
	}
}
