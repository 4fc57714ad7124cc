package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/verifier"
)

// Edge runs a verifier with a gate until ctx ends. It calls ready once it
// serves, by when cfg is settled.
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
	handler := g.ForwardAuth(health(v, http.NotFoundHandler()))
	log.Info("serving", "listen", p.main.Addr().String(), "server", cfg.Server)
	ready()
	return p.serve(ctx, handler, v, nil)
}

// HTTPClient returns a client that trusts tls.ca_file besides the system's
// authorities.
func HTTPClient(cfg *config.Config) (*http.Client, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	var err error
	transport.TLSClientConfig, err = config.TLS{CAFile: cfg.TLS.CAFile}.Load()
	return &http.Client{Transport: transport}, err
}
