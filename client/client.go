// Package client lets a backend mint, derive, change, rotate, revoke and find tokens
// at a Mintmark issuer. To check tokens, use package verifier.
//
//	c, err := client.New(client.Options{Server: "https://auth.example.com", Secret: secret})
//	...
//	shopper, err := c.Derive(ctx, shopTokenID, client.DeriveRequest{Subject: "customer-7"})
//
// Structs will gain fields, so write their literals with field names.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

const (
	defaultTimeout = 30 * time.Second
	// idleConnections lets a busy backend reuse connections; net/http keeps only two.
	idleConnections = 512
)

// Options configure a [Client]. Server and Secret are enough.
type Options struct {
	// Server is the issuer's URL, and Secret that of a credential.
	Server, Secret string

	// Timeout is how long the issuer may be silent during a request. The default
	// is 30 seconds. To bound a whole call, give its context a deadline. The retries
	// of a mint or a rotation all fit within one Timeout.
	Timeout time.Duration

	// HTTPClient is for a private certificate authority, tracing and the like.
	// Redirects are never followed, whatever its policy.
	HTTPClient *http.Client
}

// A Client talks to one issuer with one credential. It keeps connections open and
// is safe for concurrent use, so make one and share it.
type Client struct {
	server string
	// authorization is a pointer, so that printing a Client shows no secret.
	authorization *string
	timeout       time.Duration
	http          http.Client
	// keysHold says that the issuer is known to honour idempotency keys.
	keysHold *atomic.Bool
}

// New checks the options, and makes no request.
func New(o Options) (*Client, error) {
	// Values read from files usually end in a newline.
	server, secret := strings.TrimSpace(o.Server), strings.TrimSpace(o.Secret)
	switch u, err := url.Parse(server); {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil || strings.ContainsAny(server, "?#"):
		return nil, errors.New("the server must be a URL such as https://auth.example.com, with no user, query or fragment")
	case secret == "":
		return nil, errors.New("the secret is empty; give that of a credential")
	case strings.ContainsFunc(secret, unicode.IsControl):
		return nil, errors.New("the secret holds a line break or another control character")
	case o.Timeout < 0:
		return nil, errors.New("the timeout is negative; give zero for the default")
	}
	c := &Client{
		server: strings.TrimRight(server, "/"), authorization: new("Bearer " + secret),
		timeout: cmp.Or(o.Timeout, defaultTimeout), keysHold: new(atomic.Bool),
	}
	if o.HTTPClient != nil {
		c.http = *o.HTTPClient
	} else {
		c.http.Transport = &http.Transport{
			Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: idleConnections, IdleConnTimeout: 50 * time.Second,
			TLSHandshakeTimeout: c.timeout, ExpectContinueTimeout: time.Second,
		}
	}
	// Following a redirect would pass on the secret, and turn a revocation into a GET that succeeds.
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

// Do calls a route of the issuer's API that has no method here, such as
// "/v1/keys". The body may be nil. If the issuer grants the request, read gets the
// answer's body, and Do returns its error.
func (c *Client) Do(ctx context.Context, method, path string, body io.Reader, read func(io.Reader) error) error {
	return (&exchange{Client: c}).do(ctx, method, path, body, read)
}

// An exchange is one request, with the headers that not all have.
type exchange struct {
	*Client
	// ifMatch is the request's tag, and etag the answer's. Neither has its quotes.
	ifMatch, etag string
	// key is the request's idempotency key, and replayed says that the issuer had seen it.
	key      string
	replayed bool
}

func (c *exchange) do(ctx context.Context, method, path string, body io.Reader, read func(io.Reader) error) (err error) {
	if !strings.HasPrefix(path, "/") {
		return invalid("path", "must start with a slash") // or it could name another host
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(c.timeout, func() { cancel(errSilent) })
	defer watchdog.Stop()
	defer func() {
		switch e, _ := errors.AsType[*Error](err); {
		case err != nil && errors.Is(context.Cause(ctx), errSilent):
			err = c.silent()
		case errors.Is(err, api.ErrForeign):
			err = c.foreign()
		case e != nil && e.cause != nil:
			e.cause = errors.Join(e.cause, ctx.Err()) // net/http gives only the context's own cause
		}
	}()

	req, err := http.NewRequestWithContext(ctx, method, c.server+path, body)
	if err != nil {
		return invalid("path", "does not make a request with this method")
	}
	req.Header.Set("Authorization", *c.authorization)
	if c.ifMatch != "" {
		req.Header.Set("If-Match", `"`+c.ifMatch+`"`)
	}
	if c.key != "" {
		// Under the canonical name, net/http would by itself send the request again
		// on a cut connection, even to an issuer that ignores the key.
		req.Header["idempotency-key"] = []string{c.key}
	}
	if inMemory := req.GetBody != nil; inMemory {
		req.Header.Set("Content-Type", "application/json")
	} else if body != nil {
		req.Header.Set("Content-Type", "application/gzip") // a backup is the only long body
		req.Header.Set("Expect", "100-continue")           // so that a refusal comes before the upload
		req.Body = io.NopCloser(readerFunc(func(p []byte) (int, error) {
			watchdog.Stop()
			defer watchdog.Reset(c.timeout)
			return body.Read(p)
		}))
	}
	resp, err := c.http.Do(req) //nolint:bodyclose // deferred below
	if err != nil {
		return c.unanswered(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return c.refusal(resp)
	}
	c.etag, c.replayed = bareTag(resp.Header.Get("ETag")), resp.Header.Get("Idempotent-Replayed") == "true"
	if read == nil {
		return nil
	}
	return read(readerFunc(func(p []byte) (int, error) {
		watchdog.Reset(c.timeout)
		defer watchdog.Stop()
		n, err := resp.Body.Read(p)
		if err != nil && err != io.EOF {
			err = &Error{Message: fmt.Sprintf("the answer of %s was cut short: %v", c.server, err), cause: err}
		}
		return n, err
	}))
}

// bareTag also drops the mark of a weak tag, which a proxy that compresses adds.
func bareTag(tag string) string {
	return strings.Trim(strings.TrimPrefix(strings.TrimSpace(tag), "W/"), `"`)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// An answer knows whether it has what an issuer always sends. Some other server's
// "200 {}" must not pass for a revocation.
type answer interface{ whole() bool }

func call[Out answer](ctx context.Context, c *Client, method, path string, in any) (Out, error) {
	return callWith[Out](ctx, &exchange{Client: c}, method, path, in)
}

func callWith[Out answer](ctx context.Context, c *exchange, method, path string, in any) (none Out, _ error) {
	out, err := api.Call[Out](ctx, c.do, method, path, in)
	switch {
	case errors.Is(err, api.ErrNotJSON):
		return none, unwritable(err)
	case err != nil:
		return none, err
	case !out.whole():
		return none, c.foreign()
	}
	if r, ok := any(&out).(*Record); ok {
		r.ETag, r.Replayed = c.etag, c.replayed
	}
	return out, nil
}
