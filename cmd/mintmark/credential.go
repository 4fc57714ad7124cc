package main

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

func credentialCommand() *cobra.Command {
	return connected(&cobra.Command{Use: "credential", Aliases: []string{"credentials"}, Short: "Create, list and delete admin credentials"},
		createCredentialCommand(), listCredentialsCommand(),
		&cobra.Command{
			Use: "delete ID", Short: "End a credential, named by its id or client id, and its admin tokens", Args: takes("ID"),
			RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (client.Receipt, error) {
				return call[client.Receipt](cmd, c, http.MethodDelete, "/v1/credentials/"+url.PathEscape(args[0]), nil)
			}, receipt("Deleted the credential.")),
		},
	)
}

func createCredentialCommand() *cobra.Command {
	var in api.CreateCredential
	cmd := &cobra.Command{
		Use: "create", Short: "Create a credential, and print its secret this once",
		Long: `Create a credential, and print its secret this once. TRANSACT includes DERIVE, and no
other permission implies another:

  VIEW      read tokens, usage, credentials, keys, verifiers and the audit log
  TRANSACT  mint, derive, edit, suspend, rotate and revoke tokens
  DERIVE    derive tokens, and nothing else
  MANAGE    create and delete credentials; rotate and revoke keys
  VERIFY    follow the feed and verify tokens, as an edge does`,
		Example: "  mintmark credential create --name backend --store 42 --permission VIEW,TRANSACT",
		Args:    takes(),
		PreRunE: func(*cobra.Command, []string) error {
			if len(in.Permissions) == 0 {
				return usagef("--permission is required: one or more of VIEW, TRANSACT, DERIVE, MANAGE and VERIFY")
			}
			return nil
		},
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (api.Credential, error) {
			return call[api.Credential](cmd, c, http.MethodPost, "/v1/credentials", in)
		}, func(p *printer, c api.Credential) {
			p.fields([][2]string{
				{"ID", c.ID},
				{"Name", c.Name},
				{"Store", cmp.Or(orZero(c.StoreID), "(all)")},
				{"Permissions", strings.Join(c.Permissions, ",")},
				{"Client ID", c.ClientID},
				{"Client secret", c.ClientSecret},
			})
			p.note("The secret is shown only this once.")
			p.warn(c.Warnings)
		}),
	}
	f := cmd.Flags()
	f.Var(single(&in.Name, "text", asText), "name", "a label for people")
	f.Var(several(&in.Permissions, "name"), "permission", "a permission to give; repeat for more")
	f.Var(optional(&in.StoreID, "id", asText), "store", "confine it to this store")
	choices(cmd, "permission", "VIEW", "TRANSACT", "DERIVE", "MANAGE", "VERIFY")
	return cmd
}

func listCredentialsCommand() *cobra.Command {
	var s span
	cmd := &cobra.Command{
		Use: "list", Short: "List credentials, newest first", Args: takes(),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (all api.Credentials, err error) {
			all.Credentials, all.NextCursor, err = collect(s, func(cursor string, size int) ([]api.Credential, string, error) {
				page, err := getPage[api.Credentials](cmd, c, "/v1/credentials", cursor, size)
				return page.Credentials, orZero(page.NextCursor), err
			})
			return all, err
		}, func(p *printer, all api.Credentials) {
			list(p, "credentials", "ID,CLIENT ID,PERMISSIONS,STORE,NAME", all.Credentials, all.NextCursor, func(c api.Credential) []string {
				return []string{c.ID, c.ClientID, strings.Join(c.Permissions, ","), cmp.Or(orZero(c.StoreID), "(all)"), c.Name}
			})
		}),
	}
	spanFlags(cmd, &s)
	return cmd
}
