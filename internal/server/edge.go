package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/gate"
)

// Edge runs a verifier with a gate until ctx ends. It calls ready once it
// serves, by when cfg has its address.
func Edge(ctx context.Context, cfg *config.Config, log *slog.Logger, ready func()) (err error) {
	p, err := listen(cfg, log)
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
	if o.HTTPClient, err = HTTPClient(cfg); err != nil {
		return err
	}
	v, err := verifier.New(ctx, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	g, err := p.gate(v)
	if err != nil {
		return err
	}
	handler := g.ForwardAuth(health(v, http.HandlerFunc(gate.NotFound)))
	var draining func()
	if cfg.Gate.Upstream != nil {
		proxy, err := p.proxy(g)
		if err != nil {
			return err
		}
		defer proxy.Close()
		// Every path is the upstream's, so health is on ops_listen alone.
		handler, draining = proxy, proxy.EndStreams
	}
	log.Info("serving", "listen", p.main.Addr().String(), "server", cfg.Server)
	ready()
	return p.serve(ctx, handler, v, draining)
}

func (p *process) proxy(g *gate.Gate) (*gate.Proxy, error) {
	trust, err := config.TLS{CAFile: p.cfg.TLS.CAFile}.Load()
	if err != nil {
		return nil, err
	}
	return g.Proxy(gate.ProxyOptions{Upstream: p.cfg.Gate.Upstream, TLS: trust, TrustedProxies: p.cfg.TrustedProxies, Log: p.log}), nil
}

// HTTPClient returns a client that trusts tls.ca_file besides the system's
// authorities.
func HTTPClient(cfg *config.Config) (*http.Client, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	var err error
	transport.TLSClientConfig, err = config.TLS{CAFile: cfg.TLS.CAFile}.Load()
	return &http.Client{Transport: transport}, err
}
