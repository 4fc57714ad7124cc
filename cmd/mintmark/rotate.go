package main

import (
	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/internal/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

func rotateCommand() *cobra.Command {
	var in api.Rotate
	cmd := &cobra.Command{
		Use: "rotate ID", Short: "Replace a token with a new one of the same grant, and print it",
		Args: takes("ID"),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (api.Token, error) {
			id, err := readID(cmd, args[0])
			if err != nil {
				return api.Token{}, err
			}
			return c.Rotate(cmd.Context(), id, in)
		}, func(p *printer, t api.Token) {
			showMinted(p, t)
			done := "The old token ends after its grace period."
			if in.Grace != nil && *in.Grace == 0 {
				done = "The old token is revoked."
			}
			if t.Receipt == nil {
				p.note("%s The issuer could not tell which verifiers know.", done)
			} else {
				tell(p.note, done, *t.Receipt)
			}
		}),
	}
	cmd.Flags().Var(optional(&in.Grace, "duration", asDuration), "grace", "how long the old token lives on; 0 ends it at once (default 24h)")
	return cmd
}
