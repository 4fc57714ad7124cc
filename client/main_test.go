package client_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/server"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func connect(url string) *client.Client {
	return must(client.New(client.Options{Server: url, Secret: harness.RootSecret}))
}

// scripted serves what a real issuer does only when it is huge or failing.
func scripted(t *testing.T, h http.HandlerFunc) string {
	s := httptest.NewServer(h)
	t.Cleanup(s.Close)
	return s.URL
}

// wantError requires an Error of that kind and no other. The kind may be nil.
func wantError(t *testing.T, err, kind error) client.Error {
	t.Helper()
	e, ok := errors.AsType[*client.Error](err)
	if !ok {
		t.Fatalf("got %v, want an Error", err)
	}
	for _, each := range []error{
		client.ErrInvalid, client.ErrUnauthorized, client.ErrForbidden, client.ErrNotFound, client.ErrConflict, client.ErrOutdated,
		client.ErrTooMany, client.ErrUnavailable, errors.ErrUnsupported,
	} {
		if is := errors.Is(err, each); is != errors.Is(kind, each) {
			t.Errorf("errors.Is(%q, %q) is %v", err, each, is)
		}
	}
	return *e
}

// startIssuer is for the example, which has no test to give to the harness.
func startIssuer() (url, secret string, stop func()) {
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	free.Close()
	dir, flags := must(os.MkdirTemp("", "mintmark-example-")), pflag.NewFlagSet("serve", pflag.PanicOnError)
	config.Flags(flags, config.Serve)
	_ = flags.Parse([]string{"--listen", free.Addr().String(), "--data-dir", dir, "--root-secret", harness.RootSecret})
	ctx, cancel := context.WithCancel(context.Background())
	ready, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		must(0, server.Issuer(ctx, must(config.Load(flags, config.Serve)), slog.New(slog.DiscardHandler), func() { close(ready) }))
	}()
	<-ready
	return "http://" + free.Addr().String(), harness.RootSecret, func() {
		cancel()
		<-done
		os.RemoveAll(dir)
	}
}
