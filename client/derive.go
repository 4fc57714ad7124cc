package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A DeriveRequest says how a derived token differs from its parent.
type DeriveRequest struct {
	// Subject is whom the token is for, and is required.
	Subject string
	// Scopes are some of the parent's. Nil gives all of them, and an empty list
	// none. So to pick scopes in a loop, start from []string{}.
	Scopes []string
	// TTL is by default 15 minutes. The token never outlives its parent.
	TTL time.Duration
	// Config is a JSON object, whose members are added to the parent's.
	Config json.RawMessage
}

// Derived is a derived token. The issuer keeps no record of it.
type Derived struct {
	ID    string `json:"id"`
	Token string `json:"token"`
	// Parent is the id of the token that it was derived from.
	Parent    string    `json:"parent"`
	Subject   string    `json:"subject"`
	Scopes    []string  `json:"scopes"`
	ExpiresAt time.Time `json:"expires_at"`
	// Warnings name what was doubtful in the request, and verifiers that are too
	// old to accept the token. Log them.
	Warnings []string `json:"warnings,omitempty"`
}

// The build fails if the API's answer gains a field that Derived lacks.
var _ = Derived(api.Derived{})

func (d Derived) whole() bool { return d.Token != "" && d.Parent != "" }

// Derive makes a short token for one subject, which ends when its parent does. It
// needs the permission DERIVE or TRANSACT. A parent that is not active gives
// [ErrConflict].
func (c *Client) Derive(ctx context.Context, parentID string, req DeriveRequest) (Derived, error) {
	d, err := callToken[Derived](ctx, c, http.MethodPost, parentID, "/derive", &api.Derive{
		Subject: new(jsonbody.Text(req.Subject)), Scopes: req.Scopes, TTL: orNil(jsonbody.Duration(req.TTL)), Config: jsontext.Value(req.Config),
	})
	return d, c.ifNoRoute(err, "derive tokens")
}
