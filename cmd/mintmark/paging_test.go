package main

import (
	"fmt"
	"slices"
	"testing"
)

func TestCollectGoesOnPastEmptyPagesAndStopsAtItsLimit(t *testing.T) {
	pages := map[string]struct {
		items []int
		next  string
	}{"/2": {nil, "9"}, "9/2": {[]int{8}, "5"}, "5/1": {[]int{4}, "4"}}
	all, next, err := collect(span{limit: 2}, func(cursor string, size int) ([]int, string, error) {
		page := pages[fmt.Sprintf("%s/%d", cursor, size)]
		return page.items, page.next, nil
	})
	if err != nil || !slices.Equal(all, []int{8, 4}) || orZero(next) != "4" {
		t.Fatalf("got %v, %q, %v", all, orZero(next), err)
	}
}
