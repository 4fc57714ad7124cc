package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/config"
)

const anyPort = "127.0.0.1:0"

// A stack holds the ways to stop the demo's servers.
type stack []func() error

// stop stops the last server first, so that the edge can still sign off.
func (s *stack) stop() (err error) {
	for _, stop := range slices.Backward(*s) {
		err = errors.Join(err, stop())
	}
	return err
}

// serve starts a server for h, and returns its URL.
func (s *stack) serve(h http.Handler) (string, error) {
	l, err := net.Listen("tcp", anyPort)
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: h, ReadTimeout: 10 * time.Second, WriteTimeout: 10 * time.Second}
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(l) }()
	*s = append(*s, func() error {
		server.Close()
		if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	return "http://" + l.Addr().String(), nil
}

// A node is a running issuer or edge.
type node struct {
	url    string
	secret config.Secret // root's, on an issuer
}

type command func(ctx context.Context, cfg *config.Config, log *slog.Logger, ready func()) error

// mintmark runs a command of the mintmark program, and returns once it serves.
func (s *stack) mintmark(role config.Role, run command, args ...string) (node, error) {
	flags := pflag.NewFlagSet("mintmark", pflag.ContinueOnError)
	config.Flags(flags, role)
	if err := flags.Parse(append(args, "--listen", anyPort, "--drain", "1s")); err != nil {
		return node{}, err
	}
	cfg, err := config.Load(flags, role)
	if err != nil {
		return node{}, err
	}
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	ctx, cancel := context.WithCancel(context.Background())
	ready, ended := make(chan struct{}), make(chan error, 1)
	go func() { ended <- run(ctx, cfg, log, func() { close(ready) }) }()
	select {
	case err := <-ended:
		cancel()
		return node{}, err
	case <-ready:
	}
	*s = append(*s, func() error {
		cancel()
		return <-ended
	})
	// In either role, the issuer setting defaults to the URL that was bound.
	return node{url: cfg.Issuer, secret: cfg.RootSecret}, nil
}

// connect creates a credential with one permission in one store, as "mintmark
// credential create" does, and returns a client that uses it.
func connect(ctx context.Context, root *client.Client, server, permission string) (*client.Client, error) {
	var created struct {
		Secret string `json:"client_secret"`
	}
	body := fmt.Sprintf(`{"name": "demo backend", "store_id": %q, "permissions": [%q]}`, storeID, permission)
	err := root.Do(ctx, http.MethodPost, "/v1/credentials", strings.NewReader(body), func(r io.Reader) error { return json.UnmarshalRead(r, &created) })
	if err != nil {
		return nil, err
	}
	return client.New(client.Options{Server: server, Secret: created.Secret, Timeout: 5 * time.Second})
}
