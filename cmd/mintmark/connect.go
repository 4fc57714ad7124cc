package main

import (
	"errors"
	"net/http"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/server"
)

const defaultTimeout = "30s"

// connected gives cmd and its subcommands the flags that say which issuer to
// talk to, and as whom.
func connected(cmd *cobra.Command, subcommands ...*cobra.Command) *cobra.Command {
	cmd.AddCommand(subcommands...)
	flags := cmd.PersistentFlags()
	config.Flags(flags, config.Client)
	flags.VisitAll(func(f *pflag.Flag) {
		// These matter to few, and "token verify --help" names them.
		for _, rare := range []string{"root-secret", "hs-secret", "previous-", "gate-", "leeway"} {
			f.Hidden = f.Hidden || strings.HasPrefix(f.Name, rare)
		}
	})
	timeout := &flagValue{kind: "duration", preset: defaultTimeout}
	timeout.set = func(text string) error {
		d, err := duration.Parse(text)
		if timeout.preset = text; err == nil && d == 0 {
			return errors.New("must be more than 0")
		}
		return err
	}
	flags.Var(timeout, "timeout", "how long the issuer may be silent")
	return cmd
}

// A target is an issuer, and the means to talk to it.
type target struct {
	server, secret string
	http           *http.Client
}

func loadTarget(cmd *cobra.Command) (target, error) {
	cfg, err := config.Load(cmd.Flags(), config.Client)
	if err != nil {
		return target{}, err
	}
	secret, err := cfg.Credential()
	if err != nil {
		return target{}, err
	}
	h, err := server.HTTPClient(cfg)
	return target{cfg.Server, string(secret), h}, err
}

func connect(cmd *cobra.Command) (*client.Client, error) {
	to, err := loadTarget(cmd)
	if err != nil {
		return nil, err
	}
	timeout, err := duration.Parse(cmd.Flag("timeout").Value.String())
	if err != nil {
		return nil, err
	}
	return client.New(client.Options{Server: to.server, Secret: to.secret, HTTPClient: to.http, Timeout: timeout})
}

// call is for the routes that package client has no method for.
func call[Out any](cmd *cobra.Command, c *client.Client, method, path string, in any) (Out, error) {
	return api.Call[Out](cmd.Context(), c.Do, method, path, in)
}

// ask is the body of a command that makes one request and prints the answer:
// as JSON, or through show.
func ask[T any](request func(*cobra.Command, *client.Client, []string) (T, error), show func(*printer, T)) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c, err := connect(cmd)
		if err != nil {
			return err
		}
		answer, err := request(cmd, c, args)
		if err != nil {
			return err
		}
		return output(cmd, answer, show)
	}
}
