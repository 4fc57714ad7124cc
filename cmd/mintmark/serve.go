package main

import (
	"context"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/server"
)

func serveCommand() *cobra.Command {
	return serverCommand("serve", "Run the issuer", config.Serve, server.Issuer)
}

func edgeCommand() *cobra.Command {
	return serverCommand("edge", "Check tokens next to a service", config.Edge, server.Edge)
}

func serverCommand(use, short string, role config.Role, run func(context.Context, *config.Config, *slog.Logger, func()) error) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.Load(cmd.Flags(), role)
			if err != nil {
				return err
			}
			return run(cmd.Context(), cfg, newLogger(cmd.ErrOrStderr(), cfg.Log), func() {})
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
