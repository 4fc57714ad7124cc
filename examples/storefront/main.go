// Storefront is a demo: a shop's page that calls a cart API through an edge.
// It runs the issuer, the edge, the API and the page on free loopback ports,
// and leaves nothing behind.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/server"
)

const routes = `
- {methods: [GET], path: /cart/*, scope: read_cart}
- {methods: [POST, DELETE], path: /cart/*, scope: write_cart}`

const guide = `The storefront is running.

1. Open the shop, and fill the cart:
   %[1]s

2. Open a copy on another origin. It has the same token, and is refused:
   %[2]s

3. Revoke the token, then use the shop again:
   curl -X DELETE -H "Authorization: Bearer $(cat '%[3]s')" %[4]s/v1/tokens/%[5]s

The issuer is at %[4]s, and the edge at %[6]s. Ctrl-C stops everything.
`

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "storefront:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	// Settings meant for a real issuer must not lead the demo to its store.
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "MINTMARK_") {
			os.Unsetenv(name)
		}
	}
	dir, err := os.MkdirTemp("", "mintmark-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	var parts stack
	defer func() { err = errors.Join(err, parts.stop()) }()

	// The shop's own code: an API that knows nothing of tokens, and a page.
	var carts cartAPI
	var site page
	var apiURL, shopURL, copyURL string
	if apiURL, err = parts.serve(carts.handler()); err != nil {
		return err
	}
	if shopURL, err = parts.serve(site.handler()); err != nil {
		return err
	}
	if copyURL, err = parts.serve(site.handler()); err != nil {
		return err
	}

	// "mintmark serve", "mintmark token mint" and "mintmark edge".
	issuer, err := parts.mintmark(config.Serve, server.Issuer, "--data-dir", dir)
	if err != nil {
		return err
	}
	token, err := mint(ctx, issuer, api.Mint{
		Name: "demo storefront", Scopes: []string{"read_cart", "write_cart"}, Origins: []string{shopURL},
	})
	if err != nil {
		return err
	}
	edge, err := parts.mintmark(config.Edge, server.Edge,
		"--data-dir", dir, "--server", issuer.url, "--gate-upstream", apiURL, "--gate-routes", routes)
	if err != nil {
		return err
	}

	site.settings.Store(&pageSettings{Edge: edge.url, Token: token.Token, Shop: shopURL, Copy: copyURL, Products: products()})
	fmt.Printf(guide, shopURL, copyURL, filepath.Join(dir, "root.secret"), issuer.url, token.ID, edge.url)
	<-ctx.Done()
	return nil
}
