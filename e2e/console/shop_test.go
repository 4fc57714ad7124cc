package console

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// stock gives an issuer the tokens of a made-up shop, and returns the busiest.
func stock(t *testing.T, node *harness.Node) api.Token {
	node.Revoke(node.Mint(`{"name": "Old checkout widget", "store_id": "northwind"}`).ID)
	node.Mint(`{"name": "Staging site", "store_id": "northwind", "env": "test", "ttl": "90d"}`)
	report(t, node, node.Mint(`{"name": "Warehouse sync", "store_id": "fernhill", "allowed_ips": ["10.20.30.0/24"], "ttl": "365d"}`), 9)
	report(t, node, node.Mint(`{"name": "Winter sale page", "store_id": "northwind", "ttl": "3d"}`), 31)
	backend := node.Credential(`{"name": "Shop backend", "permissions": ["TRANSACT"], "ceiling": {"max_ttl": "90d", "mints_per_minute": 60}}`)
	busiest := harness.Decode[api.Token](node.As(backend.ClientSecret, http.MethodPost, "/v1/tokens", `{"name": "Main storefront", "store_id": "northwind", "ttl": "90d", "rate_limit_per_minute": 600,
		"scopes": ["read_products", "read_cart", "write_cart"], "allowed_origins": ["https://shop.example.com", "https://*.example.org"]}`))
	node.Change(busiest.ID, `{"rate_limit_per_minute": 1200}`)
	report(t, node, busiest, 173)
	node.Credential(`{"name": "Edge servers", "permissions": ["VERIFY"]}`)
	node.Credential(`{"name": "Northwind support", "store_id": "northwind", "permissions": ["VIEW", "TRANSACT"]}`)
	return busiest
}

// report sends a month of usage as a verifier would: growing, and higher at weekends.
func report(t *testing.T, node *harness.Node, token api.Token, scale int64) {
	id, err := strconv.ParseUint(token.ID, 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	now := time.Now().Unix()
	r := usage.Report{Stream: token.ID, Sequence: 1}
	for n := range int64(30) {
		day := now/86400 - 29 + n
		accepted := scale * ([]int64{52, 61, 78, 72, 48, 45, 49}[day%7] + n + n*n%9)
		refused := accepted / (14 + n*n*7%53)
		limited, bare := refused/4, refused/9
		r.Counts = append(r.Counts, usage.Count{
			ID: id, Day: day, Accepted: accepted, Refused: refused, LastUsed: now - 20000/scale,
			RefusedBy:      map[string]int64{usage.RateLimited: limited, usage.OriginNotAllowed: refused - limited},
			RefusedOrigins: []usage.Origin{{Origin: "https://www.example.com", Count: refused - limited - bare}, {Origin: usage.OriginLabel(""), Count: bare}},
		})
	}
	body, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	node.Root(http.MethodPost, "/v1/usage", string(body)).Want(http.StatusOK)
}
