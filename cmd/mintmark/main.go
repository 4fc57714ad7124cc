// Mintmark mints signed tokens, and checks them offline with live revocation.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	root := &cobra.Command{Use: "mintmark", SilenceUsage: true, SilenceErrors: true}
	root.AddCommand(serveCommand(), edgeCommand())
	err := root.ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "mintmark:", err)
		os.Exit(1)
	}
}
