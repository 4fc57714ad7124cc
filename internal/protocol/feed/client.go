package feed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
)

// patience is how long the issuer may be silent beyond the wait asked of it.
const patience = 4 * time.Second

var errSilent = errors.New("the issuer stopped answering")

// A Client is a [Source], and a [usage.Sink], that talks to the issuer.
type Client struct {
	server, secret string
	http           *http.Client
}

// NewClient returns a client of the issuer at the URL server.
func NewClient(server, secret string, h *http.Client) (*Client, error) {
	// Values read from files usually end in a newline.
	server, secret = strings.TrimSpace(server), strings.TrimSpace(secret)
	if strings.ContainsFunc(secret, unicode.IsControl) {
		return nil, errors.New("the secret holds a line break or another control character")
	}
	u, err := url.Parse(server)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || strings.ContainsAny(server, "?#") {
		return nil, errors.New("the server must be a URL such as https://auth.example.com, with no user, query or fragment")
	}
	return &Client{server: strings.TrimRight(server, "/"), secret: secret, http: h}, nil
}

// Server is the issuer's URL.
func (c *Client) Server() string { return c.server }

// Poll implements [Source].
func (c *Client) Poll(ctx context.Context, p Poll, merge func([]revocation.Entry)) (reply Reply, err error) {
	err = c.do(ctx, http.MethodGet, "/v1/feed?"+p.query(), nil, p.Wait, func(body io.Reader) error {
		reply, err = readReply(body, merge)
		return err
	})
	return reply, err
}

// SignOff implements [Source].
func (c *Client) SignOff(ctx context.Context, p Poll) error {
	return c.do(ctx, http.MethodDelete, "/v1/feed?"+p.query(), nil, 0, func(io.Reader) error { return nil })
}

// Count implements [usage.Sink].
func (c *Client) Count(ctx context.Context, r usage.Report) (reply usage.Reply, err error) {
	text, err := json.Marshal(r)
	if err != nil {
		return reply, err
	}
	err = c.do(ctx, http.MethodPost, "/v1/usage", text, 0, func(body io.Reader) error {
		return json.UnmarshalRead(io.LimitReader(body, MaxLine), &reply)
	})
	return reply, err
}

// do sends a request and hands a successful reply's body to read. It limits
// silence rather than total time, since a snapshot may be long.
func (c *Client) do(ctx context.Context, method, path string, body []byte, wait time.Duration, read func(io.Reader) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(wait+patience, func() { cancel(errSilent) })
	defer watchdog.Stop()

	req, err := http.NewRequestWithContext(ctx, method, c.server+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+c.secret)
	if len(body) > 0 {
		req.Header.Set("Content-Type", "application/json")
	}
	resp, err := c.http.Do(req)
	if err != nil {
		if u, ok := errors.AsType[*url.Error](err); ok {
			err = u.Err
		}
		return fmt.Errorf("reach %s: %w", c.server, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return c.failure(resp)
	}
	if err := read(&watchedReader{resp.Body, watchdog}); err != nil {
		return err
	}
	// Reading to the end lets the connection be used again.
	_, _ = io.CopyN(io.Discard, resp.Body, 512)
	return nil
}

func (c *Client) failure(resp *http.Response) error {
	var body struct {
		Error struct {
			Message string `json:"message"`
		} `json:"error"`
	}
	// A proxy's error page has no message, and the status must do.
	_ = json.UnmarshalRead(io.LimitReader(resp.Body, 4096), &body)
	err := fmt.Errorf("%s answered %d %q", c.server, resp.StatusCode, body.Error.Message)
	if resp.StatusCode == http.StatusUnauthorized || resp.StatusCode == http.StatusForbidden {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return err
}

type watchedReader struct {
	r        io.Reader
	watchdog *time.Timer
}

func (w *watchedReader) Read(p []byte) (int, error) {
	w.watchdog.Reset(patience)
	defer w.watchdog.Stop()
	return w.r.Read(p)
}
