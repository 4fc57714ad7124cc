package server

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net/http"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/gate"
)

// Edge runs a verifier with a gate until ctx ends. It calls ready once it
// serves, by when cfg has its address.
func Edge(ctx context.Context, cfg *config.Config, log *slog.Logger, ready func()) error {
	return Reloads{}.Edge(ctx, cfg, log, ready)
}

// Edge is [Edge], with reloads.
func (r Reloads) Edge(ctx context.Context, cfg *config.Config, log *slog.Logger, ready func()) (err error) {
	r.role = config.Edge
	p, err := listen(cfg, log, r)
	if err != nil {
		return err
	}
	defer p.close()

	secret, err := cfg.Credential()
	if err != nil {
		return err
	}
	o := p.verifierOptions()
	o.Server, o.Secret, o.StateFile, o.NoWait = cfg.Server, string(secret), p.stateFile("edge"), true
	if o.MaxStaleness == 0 {
		o.MaxStaleness = verifier.NoLimit
	}
	trust, err := p.watchTLS(config.TLS{CAFile: cfg.TLS.CAFile})
	if err != nil {
		return err
	}
	toIssuer := &uplink{secret: secret, trust: trust, mark: loopMark(cfg), log: log}
	defer toIssuer.close()
	o.HTTPClient = &http.Client{Transport: toIssuer}
	v, err := verifier.New(ctx, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	p.onReload(toIssuer.prepare)
	p.onReload(func(_ context.Context, _, next *config.Config) (func(), error) {
		return func() { v.SetHSSecrets(Secrets(next.HSSecret, next.PreviousHSSecrets)) }, nil
	})
	g, err := p.gate(v)
	if err != nil {
		return err
	}
	handler := g.ForwardAuth(health(v, http.HandlerFunc(gate.NotFound)))
	var draining func()
	if p.brief = cfg.Gate.Upstream == nil; !p.brief {
		proxy := g.Proxy(gate.ProxyOptions{
			Upstream: cfg.Gate.Upstream, CurrentTLS: trust.config, IdleTimeout: cfg.Gate.UpstreamIdleTimeout,
			TrustedProxies: cfg.TrustedProxies, ClientIPHeader: cfg.ClientIPHeader, CORSCredentials: cfg.Gate.CORSCredentials, Log: log,
		})
		defer proxy.Close()
		// Every path is the upstream's, so health is on ops_listen alone.
		handler, draining = refuseLoops(toIssuer.mark, proxy), proxy.EndStreams
	}
	log.Info("serving", "listen", p.main.Addr().String(), "server", cfg.Server)
	ready()
	return p.serve(ctx, handler, p.opsHandler(v), draining)
}

// HTTPClient returns a client that trusts tls.ca_file besides the system's
// authorities.
func HTTPClient(cfg *config.Config) (*http.Client, error) {
	trust, err := config.TLS{CAFile: cfg.TLS.CAFile}.Load()
	return &http.Client{Transport: newTransport(trust)}, err
}

func newTransport(trust *tls.Config) *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = trust.Clone() // a transport writes to its own
	return transport
}
