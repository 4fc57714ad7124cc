package main

import (
	"cmp"
	"context"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/issuer"
)

func tokenCommand() *cobra.Command {
	return connected(&cobra.Command{Use: "token", Aliases: []string{"tokens"}, Short: "Mint, derive, inspect, edit, suspend, rotate, revoke and verify tokens"},
		mintCommand(), deriveCommand(), listTokensCommand(), inspectCommand(), editCommand(), suspendCommand(), resumeCommand(),
		rotateCommand(), revokeCommand(), verifyCommand(),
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
				return []string{t.ID, t.Status, t.StoreID, t.Suffix, cmp.Or(when(t.EndsAt), when(t.ExpiresAt)), uses(t), t.Name}
			})
		}),
	}
	f := cmd.Flags()
	f.Var(single(&filter.StoreID, "id", asQuery), "store", "only this store's")
	f.Var(single(&filter.Status, "name", asText), "status", "only active, suspended, revoked or expired ones")
	f.Var(single(&filter.Subject, "text", asFilter), "subject", "only this subject's")
	f.Var(single(&filter.CreatedBy, "who", asName), "created-by", "only those that this credential (by its id or client id), this person or root minted")
	f.VarP(single(&filter.Search, "text", asQuery), "search", "q", "only those with this in their name, or with this suffix")
	f.Var(single(&filter.ExpiresBefore, "time", asTime), "expires-before", "only those that end before a time, a date, or a time from now such as 7d")
	spanFlags(cmd, &s)
	choices(cmd, "status", "active", "suspended", "revoked", "expired")
	return cmd
}

func inspectCommand() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use: "inspect (TOKEN | --file PATH)", Short: "Show the record of a token that turned up, as in a log",
		Long: `Show the record of a token that turned up, whatever its status. - reads it from standard
input, and the rest of a log's line may be around it. A derived token gives its parent's
record. This counts as no use of the token.`,
		Example: "  mintmark token inspect - < leaked.txt",
		Args: func(cmd *cobra.Command, args []string) error {
			if file == "" {
				return takes("TOKEN")(cmd, args)
			} else if len(args) > 0 {
				return usagef("give a token or --file, not both")
			}
			return nil
		},
		RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (_ client.Record, err error) {
			text := strings.Join(args, "")
			if file != "" || text == "-" {
				if text, err = readText(cmd, file+text); err != nil {
					return client.Record{}, err
				}
			} else if _, err := os.Stat(text); err == nil {
				return client.Record{}, usagef("that is a file's name; give it as --file")
			}
			if isID(text) {
				return client.Record{}, usagef(`that is an id, and no token; use "mintmark token show"`)
			}
			return c.Lookup(cmd.Context(), strings.ToValidUTF8(text, "?"))
		}, showToken),
	}
	cmd.Flags().Var(single(&file, "path", asFilled), "file", "read the token from this file")
	return cmd
}

func uses(t client.Record) string {
	if t.UsageUnknown {
		return "unknown"
	}
	return strconv.FormatInt(t.UsageCount, 10)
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
		{"Replaced by", t.ReplacedBy},
		{"Created", when(t.CreatedAt)},
		{"Created by", t.CreatedBy},
		{"Not before", when(t.NotBefore)},
		{"Expires", when(t.ExpiresAt)},
		{"Grace ends", when(t.EndsAt)},
		{"Uses", uses(t)},
		{"Last used", when(t.LastUsedAt)},
		{"Derived", number(t.DerivedCount)},
		{"ETag", t.ETag},
	})
	p.warn(t.Warnings)
	standing := issuer.Token{Status: issuer.Status(t.Status), EndsAt: t.EndsAt}
	standing.Expires, standing.Usage.LastUsed = t.ExpiresAt.Unix(), t.LastUsedAt.Unix()
	if standing.ExpiringInUse(time.Now()) {
		p.note(`Warning: the token is in use, and expires at %s. Mint or rotate its successor in good time.`, when(t.ExpiresAt))
	}
}
