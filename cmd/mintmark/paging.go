package main

import (
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A span selects a part of a list, however many pages that takes.
type span struct {
	// limit is zero for all.
	limit  int
	cursor string
}

// spanFlags gives a list its --limit and --cursor.
func spanFlags(cmd *cobra.Command, s *span) {
	s.limit = 50
	limit := single(&s.limit, "count", asCount)
	limit.preset = strconv.Itoa(s.limit)
	cmd.Flags().Var(limit, "limit", "the most to list; 0 is all")
	cmd.Flags().Var(single(&s.cursor, "cursor", asText), "cursor", "go on where an earlier list stopped")
}

// collect follows cursors, and returns the one to go on from. Only a missing cursor
// ends a list, since a filtered page can be short or empty.
func collect[Item any](s span, page func(cursor string, size int) ([]Item, string, error)) (all []Item, next *string, _ error) {
	for s.limit == 0 || len(all) < s.limit {
		size := api.MaxPage
		if s.limit != 0 {
			size = min(size, s.limit-len(all))
		}
		items, cursor, err := page(s.cursor, size)
		if all = append(all, items...); err != nil || cursor == "" {
			return all, nil, err
		}
		s.cursor = cursor
	}
	return all, &s.cursor, nil
}

// getPage fetches one page of a list. An empty filter is left out.
func getPage[Page any](cmd *cobra.Command, c *client.Client, path string, filters url.Values, cursor string, size int) (Page, error) {
	query := url.Values{"limit": {strconv.Itoa(size)}, "cursor": {cursor}}
	maps.Copy(query, filters)
	maps.DeleteFunc(query, func(_ string, values []string) bool { return values[0] == "" })
	return call[Page](cmd, c, http.MethodGet, path+"?"+query.Encode(), nil)
}
