package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
)

func credentialCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "credential", Aliases: []string{"credentials"}, Short: "Create, list, change, rotate and delete admin credentials",
		Long: "Create, list, change, rotate and delete admin credentials. ID is a credential's id or its client id.",
	},
		createCredentialCommand(), listCredentialsCommand(), changeCredentialCommand(), rotateCredentialCommand(),
		&cobra.Command{
			Use: "show ID", Short: "Show a credential, with its ceiling and its last use", Args: takes("ID"),
			RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (api.Credential, error) {
				return callCredential[api.Credential](cmd, c, http.MethodGet, args[0], "", nil)
			}, showCredential),
		},
		&cobra.Command{
			Use: "delete ID", Short: "End a credential, named by its id or client id, and its admin tokens", Args: takes("ID"),
			RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (client.Receipt, error) {
				return callCredential[client.Receipt](cmd, c, http.MethodDelete, args[0], "", nil)
			}, receipt("Deleted the credential.")),
		},
	)
}

var credentialID = regexp.MustCompile(`^([0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})$`)

// callCredential lets only an id into the URL, since a secret that was given in its
// place would end up in proxies' logs.
func callCredential[Out any](cmd *cobra.Command, c *client.Client, method, id, route string, in any) (out Out, err error) {
	if id = strings.ToLower(strings.TrimSpace(id)); !credentialID.MatchString(id) {
		return out, errors.New(`no such credential: ID is the id or the client id that "credential list" shows`)
	}
	out, err = call[Out](cmd, c, method, "/v1/credentials/"+id+route, in)
	if e, ok := errors.AsType[*client.Error](err); ok && (e.Message == "not found" || e.Code == "method_not_allowed") {
		err = fmt.Errorf("the issuer has no route to %s a credential, so it may be too old; upgrade it, or check the URL", cmd.Name())
	}
	return out, err
}

func showCredential(p *printer, c api.Credential) {
	updated := when(c.UpdatedAt)
	if c.UpdatedAt.Equal(c.CreatedAt) {
		updated = ""
	}
	p.fields([][2]string{
		{"ID", c.ID},
		{"Name", c.Name},
		{"Store", cmp.Or(orZero(c.StoreID), "(all)")},
		{"Permissions", strings.Join(c.Permissions, ",")},
		{"Ceiling", describeCeiling(c.Ceiling)},
		{"Created", when(c.CreatedAt)},
		{"Changed", updated},
		{"Last used", when(orZero(c.LastUsedAt))},
		{"Old secret ends", when(c.OldSecretEndsAt)},
		{"Client ID", c.ClientID},
		{"Client secret", c.ClientSecret},
	})
	if c.ClientSecret != "" {
		p.note("The secret is shown only this once.")
	}
	p.warn(c.Warnings)
}

func rotateCredentialCommand() *cobra.Command {
	grace := issuer.DefaultGrace
	cmd := &cobra.Command{
		Use: "rotate ID", Short: "Give a credential a new secret, and print it this once", Args: takes("ID"),
		Example: "  mintmark credential rotate \"$CLIENT_ID\" --grace 1h",
		RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (api.Credential, error) {
			rotated, err := callCredential[api.Credential](cmd, c, http.MethodPost, args[0], "/rotate", api.Rotate{Grace: new(jsonbody.Duration(grace))})
			if err == nil && rotated.ClientSecret == "" {
				err = errForeign
			}
			return rotated, err
		}, func(p *printer, c api.Credential) {
			showCredential(p, c)
			done := "The old secret and its admin tokens end after the grace period."
			if grace == 0 {
				done = "The old secret and its admin tokens have ended."
			}
			tellRotation(p, done, asReceipt(c.Receipt))
		}),
	}
	cmd.Flags().Var(single(&grace, "duration", duration.Parse), "grace", "how long the old secret works on; 0 ends it at once (default 24h)")
	return cmd
}

var errForeign = fmt.Errorf("the server %w", api.ErrForeign)

func asReceipt(r *api.Receipt) *client.Receipt {
	if r == nil {
		return nil
	}
	return &client.Receipt{Confirmed: r.Confirmed, Pending: r.Pending}
}

func createCredentialCommand() *cobra.Command {
	var in api.CreateCredential
	var ceiling ceilingEdit
	cmd := &cobra.Command{
		Use: "create", Short: "Create a credential, and print its secret this once",
		Long: `Create a credential, and print its secret this once. TRANSACT includes DERIVE, and no
other permission implies another:

  VIEW      read tokens, usage, credentials, keys, verifiers and the audit log
  TRANSACT  mint, derive, edit, suspend, rotate and revoke tokens
  DERIVE    derive tokens, and nothing else
  MANAGE    create, change, rotate and delete credentials; rotate and revoke keys
  VERIFY    follow the feed and verify tokens, as an edge does

--scope, --max-ttl and --mints-per-minute give it a ceiling, which bounds the tokens that
it can make. For a part that you leave out, it gets your own credential's.`,
		Example: `  mintmark credential create --name backend --store 42 --permission VIEW,TRANSACT
  mintmark credential create --permission TRANSACT --scope read_products --max-ttl 1h --mints-per-minute 60`,
		Args: takes(),
		PreRunE: func(*cobra.Command, []string) error {
			if len(in.Permissions) == 0 {
				return usagef("--permission is required: one or more of VIEW, TRANSACT, DERIVE, MANAGE and VERIFY")
			}
			return ceiling.check()
		},
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (api.Credential, error) {
			if ceiling.given() {
				in.Ceiling = ceiling.over(api.Ceiling{})
			}
			made, err := call[api.Credential](cmd, c, http.MethodPost, "/v1/credentials", in)
			if err == nil && in.Ceiling != nil && made.Ceiling == nil {
				err = fmt.Errorf(`the issuer is too old for a ceiling, and ignored it; upgrade it, and run "mintmark credential delete %s"`, made.ID)
			}
			return made, err
		}, showCredential),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(single(&in.Name, "text", asText), "name", "a label for people")
	f.Var(several(&in.Permissions, "name"), "permission", "a permission to give; repeat for more")
	f.Var(optional(&in.StoreID, "id", asText), "store", "confine it to this store")
	ceiling.flags(f)
	permissionChoices(cmd)
	return cmd
}

func permissionChoices(cmd *cobra.Command) {
	choices(cmd, "permission", "VIEW", "TRANSACT", "DERIVE", "MANAGE", "VERIFY")
}

func listCredentialsCommand() *cobra.Command {
	var s span
	cmd := &cobra.Command{
		Use: "list", Short: "List credentials, newest first", Args: takes(),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (all api.Credentials, err error) {
			all.Credentials, all.NextCursor, err = collect(s, func(cursor string, size int) ([]api.Credential, string, error) {
				page, err := getPage[api.Credentials](cmd, c, "/v1/credentials", nil, cursor, size)
				return page.Credentials, orZero(page.NextCursor), err
			})
			return all, err
		}, func(p *printer, all api.Credentials) {
			list(p, "credentials", "ID,CLIENT ID,PERMISSIONS,STORE,NAME,LAST USED,CEILING", all.Credentials, all.NextCursor, func(c api.Credential) []string {
				return []string{
					c.ID, c.ClientID, strings.Join(c.Permissions, ","), cmp.Or(orZero(c.StoreID), "(all)"),
					c.Name, when(orZero(c.LastUsedAt)), describeCeiling(c.Ceiling),
				}
			})
		}),
	}
	spanFlags(cmd, &s)
	return cmd
}
