// Mintmark mints signed tokens, and checks them offline with live revocation.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		cancel()
		<-signals // somebody will not wait for the drain
		os.Exit(exitFailure)
	}()

	root := rootCommand()
	root.SetArgs(shieldKeyID(root, os.Args[1:]))
	cmd, err := root.ExecuteContextC(ctx)
	os.Exit(report(cmd, err, os.Args[1:]))
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "mintmark",
		Short: "Mintmark mints signed tokens, and checks them offline with live revocation.",
		Example: `  mintmark serve
  mintmark token mint --store 42 --scope read_products --origin https://shop.example.com`,
		Version:      currentBuild().String(),
		SilenceUsage: true, SilenceErrors: true,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(flagError)
	root.PersistentFlags().Bool("json", false, "print JSON, for programs")

	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	section("Run:", serveCommand(), edgeCommand(), configCommand())
	section("Administer:", tokenCommand(), storeCommand(), keyCommand(), credentialCommand(), signInCommand(), verifiersCommand(), auditCommand())
	section("Save and move:", backupCommand(), restoreCommand(), stateCommand())
	root.AddCommand(versionCommand())
	root.InitDefaultCompletionCmd()
	requireSubcommands(root)
	return root
}
