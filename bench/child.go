package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"

	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/server"
)

const (
	// childArgument makes this program one of its own servers.
	childArgument   = "child"
	profileVariable = "BENCH_PROFILE"
)

func isChild() bool { return len(os.Args) > 2 && os.Args[1] == childArgument }

// runChild serves until ctx ends: as a peer, whose first argument is its
// address, or as the product under a profile.
func runChild(ctx context.Context, name string, args []string) (err error) {
	var profileErr error
	stopProfile := func() error { return profileErr }
	defer func() { err = errors.Join(err, stopProfile()) }()
	// A profile begins once the server is ready, and so leaves its start out.
	ready := func() {
		if path := os.Getenv(profileVariable); path != "" {
			var stop func() error
			if stop, profileErr = startProfile(path); profileErr == nil {
				stopProfile = stop
			}
		}
	}
	switch name {
	case "serve":
		return runProduct(ctx, config.Serve, server.Issuer, ready)
	case "edge":
		return runProduct(ctx, config.Edge, server.Edge, ready)
	}
	handler, err := peerHandler(name, args[1:])
	if err != nil {
		return err
	}
	s := &http.Server{Addr: args[0], Handler: handler}
	context.AfterFunc(ctx, func() { s.Close() })
	ready()
	if err := s.ListenAndServe(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func runProduct(ctx context.Context, role config.Role, serve func(context.Context, *config.Config, *slog.Logger, func()) error, ready func()) error {
	flags := pflag.NewFlagSet("mintmark", pflag.ContinueOnError)
	config.Flags(flags, role)
	cfg, err := config.Load(flags, role)
	if err != nil {
		return err
	}
	return serve(ctx, cfg, slog.Default(), ready)
}
