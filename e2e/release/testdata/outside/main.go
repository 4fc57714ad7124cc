// Outside is a user's program: it prints the verdict on each token that it is given.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/mintmark-auth/mintmark/verifier"
)

func main() {
	v, err := verifier.New(context.Background(), verifier.Options{Server: os.Getenv("MINTMARK_SERVER"), Secret: os.Getenv("MINTMARK_SECRET")})
	if err != nil {
		log.Fatal(err)
	}
	defer v.Close()
	for _, raw := range os.Args[1:] {
		switch token, err := v.Verify(raw, verifier.Request{}); {
		case errors.Is(err, verifier.ErrRevoked):
			fmt.Println("revoked")
		case err != nil:
			fmt.Println(err)
		default:
			fmt.Println("store", token.StoreID())
		}
	}
}
