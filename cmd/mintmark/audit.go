package main

import (
	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

func auditCommand() *cobra.Command {
	var s span
	cmd := &cobra.Command{
		Use: "audit", Short: "List who did what, newest first", Args: takes(),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (all api.Audit, err error) {
			all.Events, all.NextCursor, err = collect(s, func(cursor string, size int) ([]api.Event, string, error) {
				page, err := getPage[api.Audit](cmd, c, "/v1/audit", cursor, size)
				return page.Events, orZero(page.NextCursor), err
			})
			return all, err
		}, func(p *printer, log api.Audit) {
			list(p, "events", "TIME,ACTOR,ACTION,STORE,TARGET,REQUEST,DETAIL", log.Events, log.NextCursor, func(e api.Event) []string {
				return []string{when(e.Time), e.Actor, e.Action, e.StoreID, e.Target, e.RequestID, e.Detail}
			})
		}),
	}
	spanFlags(cmd, &s)
	return connected(cmd)
}
