package main

import (
	"context"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/server"
)

func serveCommand() *cobra.Command {
	return serverCommand("serve", "Run the issuer", config.Serve, server.Reloads.Issuer)
}

func edgeCommand() *cobra.Command {
	return serverCommand("edge", "Check tokens next to a service", config.Edge, server.Reloads.Edge)
}

type runServer func(server.Reloads, context.Context, *config.Config, *slog.Logger, func()) error

func serverCommand(use, short string, role config.Role, run runServer) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: takes(),
		Long: short + ". Each flag is also a MINTMARK_* variable, and a key of the --config file.\n" +
			"SIGHUP rereads the routes, the secrets and the TLS files.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			// Caught from before the start until after the drain, so that it never ends a server.
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			if wantsJSON(cmd) {
				return usagef("a server prints only its log; for JSON, give --log-format json")
			}
			cfg, err := config.Load(cmd.Flags(), role)
			if err != nil {
				return err
			}
			if role == config.Serve {
				// These bytes are never touched, but let as many more gather.
				defer runtime.KeepAlive(make([]byte, garbageRoom))
			} else if os.Getenv("GOGC") == "" {
				paceEdge()
			}
			ready := func() {}
			if role == config.Serve && cfg.Log.Format != "json" {
				ready = welcome(cmd, cfg)
			}
			return run(server.Reloads{Signals: hangups, Flags: cmd.Flags()}, cmd.Context(), cfg, newLogger(cmd.ErrOrStderr(), cfg.Log), ready)
		},
	}
	config.Flags(cmd.Flags(), role)
	return cmd
}

func newLogger(w io.Writer, settings config.Log) *slog.Logger {
	options := &slog.HandlerOptions{Level: settings.Level}
	if settings.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
