package issuer

import (
	"cmp"
	"iter"
	"strconv"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

const (
	defaultPage = 50
	maxPage     = 500
	// maxScan is how many items one page of a filtered list looks at.
	maxScan = 10_000
)

// Paging selects a page of a list, which runs from the newest to the oldest.
type Paging struct {
	// Limit is zero for the default.
	Limit  int
	Cursor string
	// Problems are bad fields that the adapter has found.
	Problems jsonbody.Fields
}

func (p problems) paging(page Paging) (before uint64, limit int) {
	if limit = cmp.Or(page.Limit, defaultPage); limit < 1 || limit > maxPage {
		p.add("limit", "must be from 1 to %d", maxPage)
	}
	before, ok := parseID(page.Cursor)
	if !ok && page.Cursor != "" {
		p.add("cursor", "must be the next_cursor of an earlier page")
	}
	return before, limit
}

// fill makes a page of the items that judge passes, and looks at maxScan at most. It returns
// the id to go on below if there may be more.
func fill[Item, Out any](items iter.Seq2[*Item, error], limit int, judge func(*Item) (_ Out, id uint64, passes bool)) (page []Out, next uint64, _ error) {
	scanned := 0
	for item, err := range items {
		if err != nil {
			return nil, 0, err
		}
		out, id, passes := judge(item)
		if scanned == maxScan || passes && len(page) == limit {
			return page, next, nil
		}
		if scanned, next = scanned+1, id; passes {
			page = append(page, out)
		}
	}
	return page, 0, nil
}

// cursorOf is the cursor for the page below an id, or empty for zero.
func cursorOf(id uint64) string {
	if id == 0 {
		return ""
	}
	return strconv.FormatUint(id, 10)
}
