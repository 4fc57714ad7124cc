package client_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mintmark-auth/mintmark/client"
)

// A shop's backend signs a shopper in and out, and then ends every shopper's token.
func Example() {
	server, secret, stop := startIssuer()
	defer stop()

	ctx := context.Background()
	c, err := client.New(client.Options{Server: server, Secret: secret})
	if err != nil {
		panic(err)
	}
	shop, err := c.Mint(ctx, client.MintRequest{StoreID: "42", Scopes: []string{"read_orders"}, CallerLimit: 60})
	if err != nil {
		panic(err)
	}

	shopper, err := c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: "customer-7", TTL: 5 * time.Minute})
	if err != nil {
		panic(err)
	}
	fmt.Println("signed in:", shopper.Subject, shopper.Scopes) // shopper.Token goes to the page

	receipt, err := c.RevokeSubject(ctx, "42", "customer-7")
	if err != nil {
		panic(err)
	}
	fmt.Println("signed out; verifiers that may not know:", len(receipt.Pending))

	if _, err := c.Revoke(ctx, shop.ID); err != nil {
		panic(err)
	}
	_, err = c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: "customer-8"})
	fmt.Println("the shop's token has ended:", errors.Is(err, client.ErrConflict))

	// Output:
	// signed in: customer-7 [read_orders]
	// signed out; verifiers that may not know: 0
	// the shop's token has ended: true
}
