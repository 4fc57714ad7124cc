package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/issuer"
)

func tokenCommand() *cobra.Command {
	return connected(&cobra.Command{Use: "token", Aliases: []string{"tokens"}, Short: "Mint, derive, inspect, edit, suspend, rotate, revoke and verify tokens"},
		mintCommand(), deriveCommand(), listTokensCommand(), editCommand(), suspendCommand(), resumeCommand(), rotateCommand(), revokeCommand(), verifyCommand(),
		&cobra.Command{Use: "show ID", Short: "Show a token's record", Args: takes("ID"), RunE: ask(byID(getRecord), showToken)},
		&cobra.Command{Use: "usage ID", Short: "Show how often a token was used, and why it was refused", Args: takes("ID"), RunE: ask(byID(getUsage), showUsage)},
	)
}

// byID reads the id that a command's argument holds, for request.
func byID[T any](request func(context.Context, *client.Client, string) (T, error)) func(*cobra.Command, *client.Client, []string) (T, error) {
	return func(cmd *cobra.Command, c *client.Client, args []string) (answer T, err error) {
		id, err := readID(cmd, args[0])
		if err != nil {
			return answer, err
		}
		return request(cmd.Context(), c, id)
	}
}

func getRecord(ctx context.Context, c *client.Client, id string) (client.Record, error) {
	return c.Get(ctx, id)
}

type records struct {
	Tokens     []client.Record `json:"tokens"`
	NextCursor *string         `json:"next_cursor"`
}

func listTokensCommand() *cobra.Command {
	var s span
	var filter client.Filter
	cmd := &cobra.Command{
		Use: "list", Short: "List tokens, newest first", Args: takes(),
		Example: "  mintmark token list --store 42 --status active --expires-before 7d",
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (all records, err error) {
			warnIfEmpty(cmd, "the list is not narrowed by it", "store", "status", "search")
			all.Tokens, all.NextCursor, err = collect(s, func(cursor string, size int) ([]client.Record, string, error) {
				return c.ListPage(cmd.Context(), filter, cursor, size)
			})
			return all, err
		}, func(p *printer, all records) {
			list(p, "tokens", "ID,STATUS,STORE,SUFFIX,EXPIRES,USES,NAME", all.Tokens, all.NextCursor, func(t client.Record) []string {
				return []string{t.ID, t.Status, t.StoreID, t.Suffix, cmp.Or(when(t.EndsAt), when(t.ExpiresAt)), strconv.FormatInt(t.UsageCount, 10), t.Name}
			})
		}),
	}
	f := cmd.Flags()
	f.Var(single(&filter.StoreID, "id", asText), "store", "only this store's")
	f.Var(single(&filter.Status, "name", asText), "status", "only active, suspended, revoked or expired ones")
	f.VarP(single(&filter.Search, "text", asText), "search", "q", "only those with this in their name, or with this suffix")
	f.Var(single(&filter.ExpiresBefore, "time", asTime), "expires-before", "only those that end before a time, a date, or a time from now such as 7d")
	spanFlags(cmd, &s)
	choices(cmd, "status", "active", "suspended", "revoked", "expired")
	return cmd
}

func showToken(p *printer, t client.Record) {
	p.fields([][2]string{
		{"ID", t.ID},
		{"Status", t.Status},
		{"Suspension", suspension(t)},
		{"Name", t.Name},
		{"Store", t.StoreID},
		{"Subject", t.Subject},
		{"Audience", t.Audience},
		{"Env", t.Env},
		{"Scopes", cmp.Or(strings.Join(t.Scopes, " "), "(none)")},
		{"Origins", cmp.Or(strings.Join(t.Origins, " "), "(any)")},
		{"Addresses", cmp.Or(strings.Join(t.IPs, " "), "(any)")},
		{"Limit a minute", number(t.RateLimit)},
		{"Caller limit", number(t.CallerLimit)},
		{"Cfg", string(t.Config)},
		{"Suffix", t.Suffix},
		{"Key", t.Alg + " " + t.KeyID},
		{"API", t.API},
		{"Replaces", t.RotatedFrom},
		{"Created", when(t.CreatedAt)},
		{"Not before", when(t.NotBefore)},
		{"Expires", when(t.ExpiresAt)},
		{"Grace ends", when(t.EndsAt)},
		{"Uses", strconv.FormatInt(t.UsageCount, 10)},
		{"Last used", when(t.LastUsedAt)},
		{"Derived", number(t.DerivedCount)},
		{"ETag", t.ETag},
	})
	standing := issuer.Token{Status: issuer.Status(t.Status), EndsAt: t.EndsAt}
	standing.Expires, standing.Usage.LastUsed = t.ExpiresAt.Unix(), t.LastUsedAt.Unix()
	if standing.ExpiringInUse(time.Now()) {
		p.note(`Warning: the token is in use, and expires at %s. Mint or rotate its successor in good time.`, when(t.ExpiresAt))
	}
}

const unmatched = `The issuer knows of no token for %s. Check the spelling with "mintmark token list".`

func revokeCommand() *cobra.Command {
	var store, subject *string
	cmd := &cobra.Command{
		Use:   "revoke (ID | TOKEN | --store S [--subject U])",
		Short: "End a token, or all those minted or derived so far for a store or a subject",
		Example: `  mintmark token revoke 1797852551123456
  mintmark token revoke - < leaked.txt
  mintmark token revoke --store 42 --subject customer-7`,
		Args: func(cmd *cobra.Command, args []string) error {
			switch {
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
	cmd.Flags().Var(optional(&store, "id", asText), "store", "revoke every token of this store")
	cmd.Flags().Var(optional(&subject, "text", asText), "subject", "with --store, only this subject's")
	return cmd
}
