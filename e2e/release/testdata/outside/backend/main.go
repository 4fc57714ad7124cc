// Backend is a user's program: it signs two shoppers in and the first out again,
// and prints their tokens.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/mintmark-auth/mintmark/client"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	ctx := context.Background()
	c := must(client.New(client.Options{Server: os.Getenv("MINTMARK_SERVER"), Secret: os.Getenv("MINTMARK_SECRET")}))
	old := must(c.Mint(ctx, client.MintRequest{StoreID: "9", TTL: time.Hour, Config: []byte(`{"plan": "pro"}`)}))
	must(c.Rotate(ctx, old.ID, 0))
	if _, err := c.Derive(ctx, old.ID, client.DeriveRequest{Subject: "first"}); !errors.Is(err, client.ErrConflict) {
		log.Fatalf("deriving from a revoked token gave %v", err)
	}
	for shop, err := range c.List(ctx, client.Filter{StoreID: "9", Status: "active"}) {
		for _, shopper := range []string{"first", "second"} {
			fmt.Println(must(c.Derive(ctx, must(shop, err).ID, client.DeriveRequest{Subject: shopper})).Token)
		}
	}
	must(c.RevokeSubject(ctx, "9", "first"))
}
