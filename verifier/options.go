package verifier

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/label"
	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/keys"
)

// NoLimit is the [Options.MaxStaleness] that lets a verifier serve for ever
// without the issuer.
const NoLimit time.Duration = -1

// Options configure a [Verifier]. Server and Secret are enough.
type Options struct {
	// Server is the issuer's URL, and Secret that of a credential with VERIFY.
	Server, Secret string

	// StateFile keeps keys, revocations and unreported counts across restarts,
	// so that the verifier can start while the issuer is away. Each verifier
	// needs its own.
	//
	// With no Server it is only read, and names a file written by
	// "mintmark state save". Then there is no network at all: no receipt covers
	// the verifier, and usage is not reported.
	StateFile string

	// MaxStaleness is how long to serve without news from the issuer. The
	// default is an hour or, with no Server, [NoLimit].
	MaxStaleness time.Duration

	// NoWait lets New return before the issuer has answered. Checks fail with
	// [ErrStale] until it has.
	NoWait bool

	// Name labels the verifier in receipts. The default is the host's name.
	Name string

	// Audiences are those that a token may be for. The default is "storefront".
	Audiences []string
	// Env is "live" or "test" to accept only such tokens. The default is either.
	Env string
	// Leeway allows for uneven clocks in a token's times. It is at most 5 minutes.
	Leeway time.Duration
	// HSSecrets are the issuer's hs_secret, and any that it is replacing. Without
	// them HS-signed tokens are refused; with them this process could forge one.
	HSSecrets []string

	// TrustedProxies are the peers whose word on a client's address is believed.
	TrustedProxies []netip.Prefix
	// ClientIPHeader is where they give it: "X-Forwarded-For", which is the
	// default, "CF-Connecting-IP", "X-Real-IP" or "Forwarded".
	ClientIPHeader string
	// QueryParam names a query parameter that may hold the token.
	QueryParam string

	// Basic is set by the issuer, which knows the credentials. If Audiences holds "admin",
	// it gives the claims for a request that has Basic auth and no token, or its refusal.
	Basic func(ctx context.Context, id, secret string) (Claims, error)

	// CacheSize bounds, in bytes, the memory for tokens whose signature has been
	// checked. It is taken as they come. The default is 40 MiB, which is enough for a
	// million in use.
	CacheSize int64

	// Observe, if set, is called after each check with its result, which is "ok"
	// or a refusal's code, and with whether the token was already known to be genuine.
	Observe func(result string, cached bool)

	// HTTPClient talks to the issuer. Its own Timeout should be zero, since polls
	// are long; the verifier sets its own.
	HTTPClient *http.Client
	// Logger hears of outages. The default is [slog.Default].
	Logger *slog.Logger
	// Now is the clock. The default is [time.Now].
	Now func() time.Time
}

func (o *Options) check() error {
	var problems []error
	refuse := func(bad bool, why string) {
		if bad {
			problems = append(problems, errors.New(why))
		}
	}
	refuse(o.Server == "" && o.StateFile == "", "set Server, or StateFile to work with no network")
	refuse(o.Server != "" && o.Secret == "", "Secret is empty; set it to that of a credential with VERIFY")
	refuse(o.MaxStaleness != 0 && o.MaxStaleness != NoLimit && o.MaxStaleness < 100*time.Millisecond,
		"MaxStaleness must be at least 100ms, or NoLimit")
	refuse(o.Leeway < 0 || o.Leeway > 5*time.Minute, "Leeway must be from 0 to 5 minutes")
	refuse(o.Env != "" && o.Env != "live" && o.Env != "test", `Env must be "live", "test" or empty`)
	refuse(o.CacheSize < 0, "CacheSize must not be negative")
	refuse(slices.Contains(o.Audiences, ""), "Audiences holds an empty name")
	for i, secret := range o.HSSecrets {
		refuse(len(keys.Shared(secret)) == 0, fmt.Sprintf("HSSecrets[%d] is shorter than 32 characters", i))
	}
	for i, p := range o.TrustedProxies {
		refuse(!p.IsValid(), fmt.Sprintf("TrustedProxies[%d] is not a valid prefix", i))
	}
	refuse(!address.IsHeader(o.ClientIPHeader), "ClientIPHeader must be empty or one of "+strings.Join(address.Headers(), ", "))
	if err := label.Check(o.Name); err != nil {
		problems = append(problems, fmt.Errorf("Name %w", err)) //nolint:staticcheck // the field's name
	}
	return errors.Join(problems...)
}

func (o Options) withDefaults() Options {
	if o.Server != "" {
		o.MaxStaleness = cmp.Or(o.MaxStaleness, time.Hour)
	}
	if o.Name == "" {
		host, _ := os.Hostname()
		o.Name = cmp.Or(host, "verifier")
	}
	if o.Audiences = slices.Clone(o.Audiences); len(o.Audiences) == 0 {
		o.Audiences = []string{"storefront"}
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	o.TrustedProxies = slices.Clone(o.TrustedProxies)
	o.CacheSize = cmp.Or(o.CacheSize, 40<<20)
	o.HTTPClient = cmp.Or(o.HTTPClient, http.DefaultClient)
	o.Logger = cmp.Or(o.Logger, slog.Default())
	return o
}
