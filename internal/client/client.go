// Package client talks to an issuer's native API, for the command line.
package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// maxAnswer bounds a JSON answer, with room for a page of the largest records.
const maxAnswer = 64 << 20

var (
	// ErrUnreachable means that no connection was made, so nothing was done.
	ErrUnreachable = errors.New("cannot reach the issuer")
	// ErrSilent means that the issuer fell silent, and may have acted.
	ErrSilent = errors.New("the issuer did not answer")
)

// An Error is a refusal by the issuer.
type Error struct {
	Status  int
	Message string
	// Fields holds the bad fields of a 422.
	Fields map[string]string
}

func (e *Error) Error() string { return e.Message }

// A Client sends each request once. It is safe for concurrent use.
type Client struct {
	server, secret string
	http           http.Client
	patience       time.Duration
}

// New returns a client that gives up when the issuer is silent for patience. A
// long transfer may take any time while it moves.
func New(server, secret string, transport http.RoundTripper, patience time.Duration) *Client {
	// Following a redirect would turn a revocation into a GET that succeeds.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{server, secret, http.Client{Transport: transport, CheckRedirect: stay}, patience}
}

// call sends a request with no body, and decodes the answer.
func call[Out any](ctx context.Context, c *Client, method, path string) (out Out, err error) {
	err = c.do(ctx, method, path, nil, decoder(c, &out))
	return out, err
}

// post sends JSON, and decodes the answer.
func post[Out, In any](ctx context.Context, c *Client, path string, in In) (out Out, err error) {
	text, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	err = c.do(ctx, http.MethodPost, path, bytes.NewReader(text), decoder(c, &out))
	return out, err
}

func decoder[Out any](c *Client, out *Out) func(io.Reader) error {
	return func(body io.Reader) error {
		text, err := io.ReadAll(io.LimitReader(body, maxAnswer))
		if err != nil {
			return fmt.Errorf("the answer of %s was cut short: %w", c.server, err)
		}
		if json.Unmarshal(text, out) != nil {
			return fmt.Errorf("%s did not answer as a Mintmark issuer does", c.server)
		}
		return nil
	}
}

// do sends a request, and hands the body of a success to read.
func (c *Client) do(ctx context.Context, method, path string, body io.Reader, read func(io.Reader) error) (err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(c.patience, func() { cancel(ErrSilent) })
	defer watchdog.Stop()
	defer func() {
		if err != nil && errors.Is(context.Cause(ctx), ErrSilent) {
			err = fmt.Errorf("%w at %s for %s", ErrSilent, c.server, duration.Format(c.patience))
		}
	}()

	req, err := http.NewRequestWithContext(ctx, method, c.server+path, body)
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+c.secret)
	if _, small := body.(*bytes.Reader); small {
		req.Header.Set("Content-Type", "application/json")
	} else if body != nil {
		req.Header.Set("Content-Type", "application/gzip")
		req.Header.Set("Expect", "100-continue") // so that a refusal comes before the upload
		req.Body = io.NopCloser(readerFunc(func(p []byte) (int, error) {
			watchdog.Stop()
			defer watchdog.Reset(c.patience)
			return body.Read(p)
		}))
	}
	resp, err := c.http.Do(req) //nolint:bodyclose // deferred below
	if err != nil {
		return c.transportError(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return c.refusal(resp)
	}
	return read(readerFunc(func(p []byte) (int, error) {
		watchdog.Reset(c.patience)
		defer watchdog.Stop()
		return resp.Body.Read(p)
	}))
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// transportError leaves out the URL, whose path and query hold what was typed.
func (c *Client) transportError(err error) error {
	if u, ok := errors.AsType[*url.Error](err); ok {
		err = u.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("%w at %s: %w", ErrUnreachable, c.server, op.Err)
	}
	return fmt.Errorf("the request to %s failed: %w", c.server, err)
}

func (c *Client) refusal(resp *http.Response) error {
	var body api.Error
	if json.UnmarshalRead(io.LimitReader(resp.Body, maxAnswer), &body) == nil && body.Error.Message != "" {
		return &Error{resp.StatusCode, body.Error.Message, body.Error.Details.Fields}
	}
	if to, err := resp.Location(); err == nil {
		return fmt.Errorf("%s redirects to %s://%s; give the issuer's own URL", c.server, to.Scheme, to.Host)
	}
	return fmt.Errorf("%s answered %d %s, and not as a Mintmark issuer does; is it an edge or a proxy?",
		c.server, resp.StatusCode, http.StatusText(resp.StatusCode))
}
