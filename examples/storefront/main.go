// Storefront is a demo: a shop whose shoppers each get a token, with which its page
// calls a cart API through an edge. It runs the issuer, the edge, the API and the shop
// on free loopback ports, and leaves nothing behind.
//
// The parts to copy are backend.go, which derives and revokes, and page/shop.js,
// which renews.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/server"
)

const storeID = "tea-shop"

const routes = `
- {methods: [GET], path: /cart/*, scope: read_cart}
- {methods: [POST, DELETE], path: /cart/*, scope: write_cart}`

const guide = `The storefront is running.

1. Open the shop, sign in and fill the cart. Sign in again in a private window, as the
   same shopper or the other, and see whom "Sign out everywhere" ends:
   %[1]s

2. Open a copy on another origin. There the edge refuses your token:
   %[2]s

3. Revoke the shop's token, which ends every shopper's:
   curl -X DELETE -H "Authorization: Bearer $(cat '%[3]s')" %[4]s/v1/tokens/%[5]s

The issuer is at %[4]s, and the edge at %[6]s. Ctrl-C stops everything.
`

func main() {
	ttl := flag.Duration("ttl", 20*time.Second, "how long a shopper's token lives; short, so that you see it renewed")
	flag.Parse()
	if *ttl < 3*time.Second || *ttl > time.Hour || flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "storefront: the only argument is -ttl, from 3s to 1h")
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *ttl)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "storefront:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, ttl time.Duration) (err error) {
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

	// The shop's own code. The site gets its routes last, since the shop's token must
	// name the origin that was bound.
	var carts cartAPI
	site := http.NewServeMux()
	var apiURL, shopURL, copyURL string
	if apiURL, err = parts.serve(carts.handler()); err != nil {
		return err
	}
	if shopURL, err = parts.serve(site); err != nil {
		return err
	}
	if copyURL, err = parts.serve(site); err != nil {
		return err
	}

	// "mintmark serve" and "mintmark edge".
	issuer, err := parts.mintmark(config.Serve, server.Issuer, "--data-dir", dir)
	if err != nil {
		return err
	}
	edge, err := parts.mintmark(config.Edge, server.Edge,
		"--data-dir", dir, "--server", issuer.url, "--gate-upstream", apiURL, "--gate-routes", routes)
	if err != nil {
		return err
	}
	shop, err := openShop(ctx, issuer, shopURL, ttl)
	if err != nil {
		return err
	}

	site.Handle("/account/", shop.handler())
	site.Handle("/", page{Edge: edge.url, Shop: shopURL, Copy: copyURL, Shoppers: shoppers(), Products: products()}.handler())
	fmt.Printf(guide, shopURL, copyURL, filepath.Join(dir, "root.secret"), issuer.url, shop.parentID, edge.url)
	<-ctx.Done()
	return nil
}

// openShop does what an admin does once: it mints the shop's token, and creates the
// backend's credentials.
func openShop(ctx context.Context, issuer node, origin string, ttl time.Duration) (*backend, error) {
	root, err := client.New(client.Options{Server: issuer.url, Secret: string(issuer.secret)})
	if err != nil {
		return nil, err
	}
	token, err := root.Mint(ctx, client.MintRequest{
		StoreID: storeID, Name: "demo storefront", Scopes: []string{"read_cart", "write_cart"}, Origins: []string{origin}, CallerLimit: 20,
	})
	if err != nil {
		return nil, err
	}
	b := &backend{storeID: storeID, parentID: token.ID, ttl: ttl}
	if b.deriver, err = connect(ctx, root, issuer.url, "DERIVE"); err != nil {
		return nil, err
	}
	b.revoker, err = connect(ctx, root, issuer.url, "TRANSACT")
	return b, err
}
