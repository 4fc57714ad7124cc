package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A client calls one server, over connections of its own.
type client struct {
	url    string
	header http.Header
	http   *http.Client
}

func newClient(url, bearer string) *client {
	c := &client{url: url, header: http.Header{}, http: newHTTPClient()}
	if c.http.Timeout = patience; bearer != "" {
		c.header.Set("Authorization", "Bearer "+bearer)
	}
	return c
}

func newHTTPClient() *http.Client {
	return &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections}}
}

func (c *client) close() { c.http.CloseIdleConnections() }

// send returns the status and the body of an answer.
func (c *client) send(ctx context.Context, method, path string, body []byte) (int, []byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.url+path, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	req.Header = c.header
	resp, err := c.http.Do(req)
	if err != nil {
		return 0, nil, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return resp.StatusCode, text, err
}

// call insists on a status, and decodes the answer into out unless that is nil.
func (c *client) call(ctx context.Context, method, path string, body []byte, want int, out any) error {
	status, text, err := c.send(ctx, method, path, body)
	switch {
	case err != nil:
		return err
	case status != want:
		return fmt.Errorf("%s %s: status %d instead of %d: %.200s", method, path, status, want, text)
	case out == nil:
		return nil
	}
	return json.Unmarshal(text, out)
}

// mint mints a token with the benchmark's grant.
func (c *client) mint(ctx context.Context) (t api.Token, err error) {
	err = c.call(ctx, http.MethodPost, "/v1/tokens", []byte(mintBody()), http.StatusCreated, &t)
	return t, err
}

// revoke insists on a receipt from the issuer and from so many other verifiers.
func (c *client) revoke(ctx context.Context, id string, verifiers int) error {
	var r api.Receipt
	if err := c.call(ctx, http.MethodDelete, "/v1/tokens/"+id, nil, http.StatusOK, &r); err != nil {
		return err
	}
	if r.Confirmed != verifiers+1 || len(r.Pending) > 0 {
		return fmt.Errorf("a receipt has %d confirmed and %d pending, instead of %d and none", r.Confirmed, len(r.Pending), verifiers+1)
	}
	return nil
}

// revocations is a trial that mints a token and times its revocation, so many times.
func (c *client) revocations(ctx context.Context, calls, verifiers int) trial {
	return func() (samples []float64, err error) {
		for range calls {
			t, err := c.mint(ctx)
			if err != nil {
				return nil, err
			}
			took, err := timeEach(1, func() error { return c.revoke(ctx, t.ID, verifiers) })()
			if err != nil {
				return nil, err
			}
			samples = append(samples, took...)
		}
		return samples, nil
	}
}
