// Package server turns settings into a running issuer or edge. It is wiring,
// and holds no rules.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/match/route"
	"github.com/mintmark-auth/mintmark/internal/server/lane"
	"github.com/mintmark-auth/mintmark/internal/server/metrics"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/gate"
)

// A process is what the issuer and the edge have in common.
type process struct {
	cfg       *config.Config // as it was at the start
	log       *slog.Logger
	main, ops net.Listener     // ops may be nil
	metrics   *metrics.Metrics // nil if ops is

	reloader *reloader
	tlsFiles []*tlsFiles
	served   *tlsFiles // nil without HTTPS
	// brief says that every answer on main is one that a [lane.Lane] can give.
	brief bool
}

// listen binds the ports early, since names and files follow from them.
func listen(cfg *config.Config, log *slog.Logger, reloads Reloads) (_ *process, err error) {
	p := &process{cfg: cfg, log: log, reloader: &reloader{Reloads: reloads, inForce: *cfg}}
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	if cfg.TLS.CertFile != "" {
		if p.served, err = p.watchTLS(config.TLS{CertFile: cfg.TLS.CertFile, KeyFile: cfg.TLS.KeyFile}); err != nil {
			return nil, err
		}
	}
	if p.main, err = net.Listen("tcp", cfg.Listen); err != nil {
		return nil, fmt.Errorf("listen: %w", err)
	}
	cfg.Settle(p.main.Addr())
	if cfg.OpsListen != "" {
		if p.ops, err = net.Listen("tcp", cfg.OpsListen); err != nil {
			p.close()
			return nil, fmt.Errorf("ops_listen: %w", err)
		}
		p.metrics = metrics.New(time.Now)
	}
	return p, nil
}

func (p *process) close() {
	p.main.Close()
	if p.ops != nil {
		p.ops.Close()
	}
}

func (p *process) stateFile(role string) string {
	_, port, _ := net.SplitHostPort(p.main.Addr().String())
	return filepath.Join(p.cfg.DataDir, role+"-"+port+".state")
}

func (p *process) verifierOptions() verifier.Options {
	cfg := p.cfg
	o := verifier.Options{
		Name: cfg.Name, MaxStaleness: cfg.MaxStaleness, Audiences: cfg.Gate.Audiences, Leeway: cfg.Leeway,
		HSSecrets: Secrets(cfg.HSSecret, cfg.PreviousHSSecrets), TrustedProxies: cfg.TrustedProxies, ClientIPHeader: cfg.ClientIPHeader,
		QueryParam: cfg.Gate.QueryParam, CacheSize: cfg.CacheSize, Logger: p.log,
	}
	// Without ops_listen, checks pay nothing for the metrics.
	if p.metrics != nil {
		o.Observe = p.metrics.ObserveCheck
	}
	return o
}

// Secrets lists a secret, if it is set, and those that it is replacing.
func Secrets(current config.Secret, previous []config.Secret) (list []string) {
	for _, s := range append([]config.Secret{current}, previous...) {
		if s != "" {
			list = append(list, string(s))
		}
	}
	return list
}

func (p *process) gate(v *verifier.Verifier) (*gate.Gate, error) {
	routes, err := route.Compile(p.cfg.Gate.Routes)
	g := gate.New(v, routes, p.cfg.Gate.Env)
	p.onReload(func(_ context.Context, _, next *config.Config) (func(), error) {
		routes, err := route.Compile(next.Gate.Routes)
		return func() { g.SetRoutes(routes) }, err
	})
	return g, err
}

// serve answers requests until ctx ends, and then lets those in flight finish.
// It calls draining, if set, when it stops taking new ones.
func (p *process) serve(ctx context.Context, handler, opsHandler http.Handler, draining func()) error {
	main := p.newServer(handler)
	if draining != nil {
		main.RegisterOnShutdown(draining)
	}
	if p.served != nil {
		main.TLSConfig = &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &p.served.config().Certificates[0], nil },
			MinVersion:     tls.VersionTLS12,
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	listener := p.main
	if p.brief && p.served == nil {
		ahead := lane.Open(p.main.(*net.TCPListener), main, p.cfg.Drain)
		defer ahead.Wait()
		listener = ahead // which the server closes
	}
	group.Go(func() error { return p.run(ctx, main, listener) })
	if p.ops != nil {
		group.Go(func() error { return p.run(ctx, p.newServer(opsHandler), p.ops) })
	}
	group.Go(func() error {
		p.keepCurrent(ctx)
		return nil
	})
	return group.Wait()
}

func (p *process) newServer(handler http.Handler) *http.Server {
	// Handlers that stream move their own deadlines.
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       p.cfg.IdleTimeout,
		ErrorLog:          slog.NewLogLogger(p.log.Handler(), slog.LevelWarn),
	}
}

func (p *process) run(ctx context.Context, s *http.Server, l net.Listener) error {
	failed := make(chan error, 1)
	go func() {
		if s.TLSConfig != nil {
			failed <- s.ServeTLS(l, "", "")
		} else {
			failed <- s.Serve(l)
		}
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), p.cfg.Drain)
	defer cancel()
	err := s.Shutdown(drain)
	if errors.Is(err, context.DeadlineExceeded) {
		p.log.Warn("cutting off requests that outlasted the drain", "drain", p.cfg.Drain)
		err = s.Close()
	}
	if stopped := <-failed; !errors.Is(stopped, http.ErrServerClosed) {
		return errors.Join(err, stopped)
	}
	return err
}
