package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/compat/blips"
	"github.com/mintmark-auth/mintmark/issuer/compat/cglicense"
	"github.com/mintmark-auth/mintmark/issuer/compat/nevios"
	"github.com/mintmark-auth/mintmark/issuer/compat/rmz"
	"github.com/mintmark-auth/mintmark/issuer/compat/yeti"
	"github.com/mintmark-auth/mintmark/issuer/console"
	"github.com/mintmark-auth/mintmark/issuer/httpapi"
	"github.com/mintmark-auth/mintmark/keys"
)

// Issuer runs an issuer replica until ctx ends. It calls ready once it serves,
// by when cfg has its address.
func Issuer(ctx context.Context, cfg *config.Config, log *slog.Logger, ready func()) error {
	return Reloads{}.Issuer(ctx, cfg, log, ready)
}

// Issuer is [Issuer], with reloads.
func (r Reloads) Issuer(ctx context.Context, cfg *config.Config, log *slog.Logger, ready func()) (err error) {
	r.role = config.Serve
	p, err := listen(cfg, log, r)
	if err != nil {
		return err
	}
	defer p.close()

	o := p.issuerOptions()
	if err := p.openStore(ctx, &o); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, o.Store.Close()) }()
	if _, err := cfg.EnsureRootSecret(); err != nil {
		return err
	}
	setSecrets(&o, cfg)

	if p.metrics != nil {
		o.Store, o.Minted, o.Derived = p.metrics.TimeStore(o.Store), p.metrics.CountMints(), p.metrics.CountDerived()
	}
	iss, err := issuer.Open(ctx, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, iss.Close()) }()
	p.onReload(func(ctx context.Context, _, next *config.Config) (func(), error) {
		return prepareSecrets(ctx, iss, o, *next)
	})
	if p.metrics != nil {
		p.metrics.WatchKeys(iss.SigningSince, cfg.Keys.RotateEvery)
		p.metrics.WatchExpiring(ctx, iss.CountExpiring)
	}
	g, err := p.gate(iss.Verifier())
	if err != nil {
		return err
	}
	front := func(next http.Handler) http.Handler { return g.ForwardAuth(health(iss.Verifier(), next)) }
	sso, err := p.watchSSO()
	if err != nil {
		return err
	}
	router := routes(iss, cfg, log, sso)
	if public, err := url.Parse(cfg.Issuer); err == nil && public.Path != "" {
		router.Pre(echo.WrapMiddleware(front)) // again, once the router has cut off that path
	}
	handler := front(router)
	log.Info("serving", "listen", p.main.Addr().String(), "issuer", cfg.Issuer)
	ready()
	return p.serve(ctx, requestid.Handler(handler), requestid.Handler(p.opsHandler(iss.Verifier())), iss.EndFeed)
}

// Routes returns the router with every API that the settings switch on.
func Routes(iss *issuer.Issuer, cfg *config.Config, log *slog.Logger) *echo.Echo {
	return routes(iss, cfg, log, func() console.SSO { return consoleSSO(&cfg.SSO, http.DefaultTransport, log) })
}

func routes(iss *issuer.Issuer, cfg *config.Config, log *slog.Logger, sso func() console.SSO) *echo.Echo {
	e := httpapi.New(iss, httpapi.Options{Env: cfg.Gate.Env, Log: log})
	if cfg.Compat.RMZ {
		rmz.Mount(e, iss)
	}
	if cfg.Compat.Nevios {
		nevios.Mount(e, iss)
	}
	if cfg.Compat.CGLicense {
		cglicense.Mount(e, iss)
	}
	if cfg.Compat.Yeti {
		yeti.Mount(e, iss, cfg.Compat.YetiTTL)
	}
	if cfg.Compat.Blips {
		blips.Mount(e, iss)
	}
	if cfg.Console {
		console.MountSSO(e, iss, cfg.Gate.Env, sso)
	}
	return e
}

func (p *process) issuerOptions() issuer.Options {
	cfg := p.cfg
	return issuer.Options{
		Name: cfg.Issuer, Alg: keys.Alg(cfg.Keys.Alg), RotateEvery: cfg.Keys.RotateEvery, JWKSMaxAge: cfg.Keys.JWKSMaxAge,
		DefaultStore: cfg.DefaultStore, DefaultTTL: cfg.DefaultTTL, MaxTTL: cfg.MaxTTL, MaxDerivedTTL: cfg.MaxDerivedTTL, Strict: cfg.Strict,
		SpoolDir: cfg.DataDir, Verifier: p.verifierOptions(),
	}
}

func setSecrets(o *issuer.Options, cfg *config.Config) {
	o.RootSecrets = Secrets(cfg.RootSecret, cfg.PreviousRootSecrets)
	o.VerifySecrets = Secrets(cfg.VerifySecret, cfg.PreviousVerifySecrets)
	o.MasterKey, o.PreviousMasterKeys = string(cfg.MasterKey), Secrets("", cfg.PreviousMasterKeys)
	o.HSSecret, o.Verifier.HSSecrets = string(cfg.HSSecret), Secrets("", cfg.PreviousHSSecrets)
	o.SSO = issuerSSO(&cfg.SSO)
}

// prepareSecrets rereads a generated root secret too, but never generates one.
func prepareSecrets(ctx context.Context, iss *issuer.Issuer, o issuer.Options, next config.Config) (apply func(), _ error) {
	if info, err := os.Stat(next.RootSecretFile()); next.RootSecret == "" && (err != nil || !info.Mode().IsRegular()) {
		return nil, fmt.Errorf("%s is missing; write a secret there, or restart to have one generated", next.RootSecretFile())
	}
	if _, err := next.EnsureRootSecret(); err != nil {
		return nil, err
	}
	setSecrets(&o, &next)
	return iss.PrepareSecrets(ctx, o)
}

func (p *process) openStore(ctx context.Context, o *issuer.Options) error {
	if err := os.MkdirAll(p.cfg.DataDir, 0o700); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	if p.cfg.Redis.URL == "" {
		s, err := bolt.Open(filepath.Join(p.cfg.DataDir, "mintmark.db"), time.Now)
		o.Store = s
		return err
	}
	s, err := p.openRedis(ctx)
	if err != nil {
		return err
	}
	o.Store, o.StoreName, o.StateFile = s, s.Identity(), p.stateFile("replica")
	return nil
}
