package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
)

func suspendCommand() *cobra.Command {
	return tokenSuspension(true, &cobra.Command{
		Use: "suspend ID", Short: "Have a token, and those derived from it, refused until it is resumed",
	})
}

func resumeCommand() *cobra.Command {
	return tokenSuspension(false, &cobra.Command{Use: "resume ID", Short: "End a token's own suspension"})
}

func tokenSuspension(suspended bool, cmd *cobra.Command) *cobra.Command {
	cmd.Args = takes("ID")
	cmd.RunE = ask(byID(func(ctx context.Context, c *client.Client, id string) (client.Record, error) {
		return c.Change(ctx, id, client.ChangeRequest{Suspended: &suspended})
	}), func(p *printer, t client.Record) {
		done := "Resumed token %s."
		if suspended {
			done = "Suspended token %s."
		} else if t.StoreSuspended {
			done = "Resumed token %s, but its store is still suspended."
		}
		tellChange(p.line, fmt.Sprintf(done, t.ID), *t.Receipt)
		p.warn(t.Warnings)
	})
	explainFlags(cmd, func(flag string) string {
		return map[string]string{"store": `for a whole store, use "mintmark store ` + cmd.Name() + ` STORE"`}[flag]
	})
	return cmd
}

func storeCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "store", Aliases: []string{"stores"}, Short: "Suspend and resume all of a store's tokens",
		Long: `Suspend and resume all of a store's tokens. That needs TRANSACT, and a credential that
is not bound to a store. To end them for good, use "token revoke --store".`,
	},
		storeSuspension((*client.Client).SuspendStore, "Suspended", "suspension", &cobra.Command{
			Use: "suspend STORE", Short: "Have a store's tokens refused until it is resumed, new ones too",
			Example: "  mintmark store suspend 42",
		}),
		storeSuspension((*client.Client).ResumeStore, "Resumed", "resumption", &cobra.Command{
			Use: "resume STORE", Short: "End a store's suspension; a token that was itself suspended stays so",
		}),
	)
}

func storeSuspension(request func(*client.Client, context.Context, string) (client.Receipt, error), done, noun string, cmd *cobra.Command) *cobra.Command {
	cmd.Args = takes("STORE")
	cmd.RunE = ask(func(cmd *cobra.Command, c *client.Client, args []string) (client.Receipt, error) {
		return request(c, cmd.Context(), args[0])
	}, func(p *printer, r client.Receipt) {
		store := fmt.Sprintf("store %q", cmd.Flags().Arg(0))
		if p.warn(r.Warnings); r.Matched == nil || *r.Matched {
			tellChange(p.line, done+" "+store+".", r)
			return
		}
		p.line(unmatched, store)
		tellChange(p.line, "The "+noun+" is stored all the same.", r)
	})
	explainFlags(cmd, func(flag string) string {
		return map[string]string{"store": "give the store as the argument, with no flag"}[flag]
	})
	return cmd
}

// suspension says which kinds a token is under, and so what would make it work again.
func suspension(t client.Record) string {
	switch {
	case t.Status != "suspended":
		return ""
	case t.Suspended && t.StoreSuspended:
		return `its own and its store's; it needs both "token resume" and "store resume"`
	case t.StoreSuspended:
		return `its store's; "store resume" ends it`
	}
	return `its own; "token resume" ends it`
}
