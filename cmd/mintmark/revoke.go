package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
)

const unmatched = `The issuer knows of no token for %s. Check the spelling with "mintmark token list".`

func revokeCommand() *cobra.Command {
	var store, subject *string
	var creator string
	cmd := &cobra.Command{
		Use:   "revoke (ID | TOKEN | --store S [--subject U] | --created-by WHO)",
		Short: "End a token, or all those minted or derived so far for a store, for a subject or by a creator",
		Example: `  mintmark token revoke 1797852551123456
  mintmark token revoke - < leaked.txt
  mintmark token revoke --store 42 --subject customer-7
  mintmark token revoke --created-by "$CLIENT_ID"`,
		Args: func(cmd *cobra.Command, args []string) error {
			switch {
			case creator != "" && (subject != nil || len(args) > 0):
				return usagef("--created-by can be narrowed only by --store")
			case creator != "":
				return nil
			case store == nil && subject != nil:
				return usagef("--subject needs --store")
			case store == nil:
				return takes("ID, TOKEN or --store")(cmd, args)
			case len(args) > 0:
				return usagef("give one token, or --store for all of a store's, not both")
			}
			return nil
		},
		RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (client.Receipt, error) {
			if subject != nil {
				return c.RevokeSubject(cmd.Context(), *store, *subject)
			} else if store != nil {
				return c.RevokeStore(cmd.Context(), *store)
			}
			text, err := readToken(cmd, args[0])
			if err != nil {
				return client.Receipt{}, err
			} else if isID(text) {
				return c.Revoke(cmd.Context(), text)
			}
			return c.RevokeToken(cmd.Context(), text)
		}, func(p *printer, r client.Receipt) {
			if p.warn(r.Warnings); r.Matched == nil || *r.Matched {
				tell(p.line, "Revoked.", r)
				return
			}
			whose := fmt.Sprintf("store %q", *store)
			if subject != nil {
				whose = fmt.Sprintf("subject %q in %s", *subject, whose)
			}
			p.line(unmatched, whose)
			tell(p.line, "The revocation is stored all the same.", r)
		}),
	}
	plain := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if creator != "" {
			return revokeCreator(creator, store)(cmd, args)
		}
		return plain(cmd, args)
	}
	cmd.Flags().Var(single(&creator, "who", asName), "created-by", "revoke what this credential (by its id or client id), this person or root minted; --store narrows it")
	cmd.Flags().Var(optional(&store, "id", asText), "store", "revoke every token of this store")
	cmd.Flags().Var(optional(&subject, "text", asText), "subject", "with --store, only this subject's")
	return cmd
}

func revokeCreator(creator string, store *string) func(*cobra.Command, []string) error {
	return ask(func(cmd *cobra.Command, c *client.Client, _ []string) (client.CreatorReceipt, error) {
		if store != nil {
			return c.RevokeCreatedByIn(cmd.Context(), *store, creator)
		}
		return c.RevokeCreatedBy(cmd.Context(), creator)
	}, func(p *printer, r client.CreatorReceipt) {
		if p.warn(r.Warnings); r.Matched != nil && !*r.Matched {
			p.line(`The issuer knows of no token that this creator minted. Check the spelling with "mintmark audit".`)
		}
		tell(p.line, "Revoked "+count(r.Revoked, "live token")+".", r.Receipt)
	})
}
