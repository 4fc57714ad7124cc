package openid

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
)

const maxAnswer = 1 << 20

// context bounds a step, and hands the libraries their HTTP client.
func (c *Client) context(ctx context.Context) (context.Context, context.CancelFunc) {
	// The client needs a limit too, since keys are fetched apart from the context.
	return context.WithTimeout(oidc.ClientContext(ctx, &http.Client{Transport: guarded{c}, Timeout: patience}), patience)
}

// allows reports whether a URL is as well encrypted as the provider's own.
func (c *Client) allows(url string) bool {
	return strings.HasPrefix(url, "https://") || strings.HasPrefix(url, "http://") && strings.HasPrefix(c.Issuer, "http://")
}

// guarded holds every endpoint and redirect to [Client.allows], and bounds the answers.
type guarded struct{ *Client }

func (g guarded) RoundTrip(r *http.Request) (*http.Response, error) {
	if !g.allows(r.URL.String()) {
		return nil, errors.New("the provider named an address that is not encrypted")
	}
	resp, err := g.Transport.RoundTrip(r)
	if err == nil {
		resp.Body = http.MaxBytesReader(nil, resp.Body, maxAnswer)
	}
	return resp, err
}
