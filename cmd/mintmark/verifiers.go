package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/internal/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

type forgotten struct {
	ID string `json:"forgotten"`
}

func verifiersCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "verifiers", Short: "List the replicas and edges that could be checking tokens",
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (api.Verifiers, error) {
			return c.Verifiers(cmd.Context())
		}, showVerifiers),
	}, &cobra.Command{
		Use: "forget ID", Short: "Take a verifier that is gone for good out of receipts", Args: takes("ID"),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (forgotten, error) {
			return forgotten{args[0]}, c.ForgetVerifier(cmd.Context(), args[0])
		}, func(p *printer, f forgotten) {
			p.line("Forgot %s. If it ever polls again, it is listed again.", f.ID)
		}),
	})
}

func showVerifiers(p *printer, all api.Verifiers) {
	list(p, "verifiers", "ID,KIND,STATE,LAG,LAST CONTACT,NAME", all.Verifiers, nil, func(v api.Verifier) []string {
		lag := time.Duration(v.Lag * float64(time.Second)).Round(time.Millisecond)
		return []string{v.ID, v.Kind, v.State, lag.String(), when(v.LastContact), v.Name}
	})
}
