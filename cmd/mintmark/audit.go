package main

import (
	"net/url"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
)

func auditCommand() *cobra.Command {
	var s span
	var actor, action, target string
	var since, until *time.Time
	cmd := &cobra.Command{
		Use: "audit", Short: "List who did what, newest first",
		Example: `  mintmark audit --actor ada@example.com --since 24h
  mintmark audit --action token.revoke --since 2030-01-01 --until 2030-02-01`,
		Args: func(cmd *cobra.Command, args []string) error {
			if since != nil || until != nil { // as in --since 24h ago, with no quotes
				args = slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return arg == "ago" })
			}
			return takes()(cmd, args)
		},
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (all api.Audit, err error) {
			filters := url.Values{"actor": {actor}, "action": {action}, "target": {target}}
			for name, t := range map[string]*time.Time{"since": since, "until": until} {
				if t != nil {
					filters.Set(name, t.UTC().Format(time.RFC3339Nano))
				}
			}
			all.Events, all.NextCursor, err = collect(s, func(cursor string, size int) ([]api.Event, string, error) {
				page, err := getPage[api.Audit](cmd, c, "/v1/audit", filters, cursor, size)
				return page.Events, orZero(page.NextCursor), err
			})
			return all, err
		}, func(p *printer, log api.Audit) {
			list(p, "events", "TIME,ACTOR,ACTION,STORE,TARGET,REQUEST,DETAIL", log.Events, log.NextCursor, func(e api.Event) []string {
				return []string{when(e.Time), e.Actor, e.Action, e.StoreID, e.Target, e.RequestID, e.Detail}
			})
		}),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(single(&actor, "who", asName), "actor", "only what this credential (by its id or client id), this person or root did")
	f.Var(single(&action, "name", asName), "action", "only this action, such as token.revoke")
	f.Var(single(&target, "id", asFilter), "target", "only what was done to this token, credential, key or the like")
	f.Var(optional(&since, "time", asPastTime), "since", "only from a time, a date (midnight UTC), or a length ago such as 24h")
	f.Var(optional(&until, "time", asPastTime), "until", "only before such a time")
	spanFlags(cmd, &s)
	choices(cmd, "action", issuer.Actions()...)
	return connected(cmd)
}
