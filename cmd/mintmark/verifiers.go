package main

import (
	"cmp"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

type fleet struct {
	Verifiers []listedVerifier `json:"verifiers"`
}

type listedVerifier struct {
	api.Verifier
	// TooOld is nil from an older issuer, whose silence must not be printed as false.
	TooOld *bool `json:"too_old,omitzero"`
}

type forgotten struct {
	ID string `json:"forgotten"`
}

func verifiersCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "verifiers", Short: "List the replicas and edges that could be checking tokens",
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (fleet, error) {
			return call[fleet](cmd, c, http.MethodGet, "/v1/verifiers", nil)
		}, showVerifiers),
	}, &cobra.Command{
		Use: "forget ID", Short: "Take a verifier that is gone for good out of receipts", Args: takes("ID"),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (forgotten, error) {
			return forgotten{args[0]}, c.Do(cmd.Context(), http.MethodDelete, "/v1/verifiers/"+url.PathEscape(args[0]), nil, nil)
		}, func(p *printer, f forgotten) {
			p.line("Forgot %s. If it ever polls again, it is listed again.", f.ID)
		}),
	})
}

func showVerifiers(p *printer, all fleet) {
	tooOld := false
	list(p, "verifiers", "ID,KIND,STATE,LAG,LAST CONTACT,NAME", all.Verifiers, nil, func(v listedVerifier) []string {
		if orZero(v.TooOld) {
			tooOld, v.Name = true, cmp.Or(v.Name, "-")+" (too old)" // at the end, so that no column moves
		}
		lag := time.Duration(v.Lag * float64(time.Second)).Round(time.Millisecond)
		return []string{v.ID, v.Kind, v.State, lag.String(), when(v.LastContact), v.Name}
	})
	if tooOld {
		p.note("A verifier that is too old honours no change or suspension, and refuses derived tokens and those with a caller limit. Upgrade it.")
	}
}
