package main

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

func signInCommand() *cobra.Command {
	return connected(&cobra.Command{Use: "sign-in", Aliases: []string{"sign-ins"}, Short: "List and end people's sign-ins to the console"},
		&cobra.Command{
			Use: "list", Short: "List who is signed in through single sign-on, newest first", Args: takes(),
			RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (api.SignIns, error) {
				return call[api.SignIns](cmd, c, http.MethodGet, "/v1/sign-ins", nil)
			}, func(p *printer, all api.SignIns) {
				list(p, "sign-ins", "SIGNED IN,EXPIRES,STORE,PERSON", all.SignIns, nil, func(in api.SignIn) []string {
					return []string{when(in.CreatedAt), when(in.ExpiresAt), cmp.Or(orZero(in.StoreID), "(all)"), in.Person}
				})
			}),
		},
		&cobra.Command{
			Use: "end PERSON", Short: "Sign a person out everywhere; they can sign in again while they have a role", Args: takes("PERSON"),
			Example: "  mintmark sign-in end ops@example.com",
			RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (api.SignInsEnded, error) {
				person, err := asName(args[0])
				if err != nil {
					return api.SignInsEnded{}, usagef("PERSON %v", err)
				}
				return call[api.SignInsEnded](cmd, c, http.MethodDelete, "/v1/sign-ins/"+url.PathEscape(person), nil)
			}, func(p *printer, e api.SignInsEnded) {
				tell(p.line, "Ended "+count(e.Ended, "listed sign-in")+".", client.Receipt{Confirmed: e.Confirmed, Pending: e.Pending})
				p.warn(e.Warnings)
			}),
		},
	)
}
