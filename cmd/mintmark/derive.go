package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
)

func deriveCommand() *cobra.Command {
	var in client.DeriveRequest
	var cfgFile *string
	cmd := &cobra.Command{
		Use: "derive PARENT-ID --subject U", Short: "Derive a short token for one subject, which ends with its parent",
		Long: `Derive a short token for one subject, which ends with its parent. It has the parent's
store, audience, origins, addresses and limits. The issuer keeps no record of it.`,
		Example: "  mintmark token derive 1797852551123456 --subject customer-7 --scope read_orders --ttl 5m",
		Args:    takes("PARENT-ID"),
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if !cmd.Flags().Changed("subject") {
				return usagef("--subject is required: whom the token is for")
			}
			return readConfigFile(cmd, cfgFile, &in.Config)
		},
		RunE: ask(byID(func(ctx context.Context, c *client.Client, id string) (client.Derived, error) {
			return c.Derive(ctx, id, in)
		}), func(p *printer, d client.Derived) {
			p.line("%s", d.Token)
			p.note("Derived token %s for subject %s from token %s, until %s. It is shown only this once.", d.ID, d.Subject, d.Parent, when(d.ExpiresAt))
			p.warn(d.Warnings)
		}),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(single(&in.Subject, "text", asText), "subject", "whom it is for")
	f.Var(several(&in.Scopes, "scope"), "scope", "a scope of the parent's to grant; repeat for more (default all)")
	f.Var(single(&in.TTL, "duration", asLifetime), "ttl", "how long it lives, at most max_derived_ttl (default 15m)")
	f.Var(single(&in.Config, "json", asObject), "cfg", "a JSON object, whose members are added to the parent's")
	f.Var(optional(&cfgFile, "path", asText), "cfg-file", "read --cfg from this file, or - for standard input")
	return cmd
}
