package client_test

import (
	"errors"
	"testing"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func TestSignInAndOut(t *testing.T) {
	n, ctx := harness.Issuer(t), t.Context()
	c, _ := client.New(client.Options{Server: n.URL, Secret: harness.RootSecret})
	shop, err := c.Mint(ctx, client.MintRequest{StoreID: "42"})
	if err != nil {
		t.Fatal(err)
	}
	d, err := c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: "a"})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := c.RevokeSubject(ctx, "42", ""); !errors.Is(err, client.ErrInvalid) {
		t.Fatal(err)
	}
	if _, err := c.RevokeSubject(ctx, "42", "a"); err != nil {
		t.Fatal(err)
	}
	n.WantCheck("revoked", d.Token)
}
