package main

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// What the filters look for. Two pages' worth of each are spread evenly through every store.
const needleShop, needleSubject, needleCreator = "42", "customer-7", "ada@example.com"

// isNeedle reports whether the nth of so many records is one that the filters find.
func (p plan) isNeedle(n, records int) bool { return n%(records/(2*p.pageSize)) == 1 }

// needleEvent is an event that the filters find, just after the nth record's.
func (t *tokens) needleEvent(n int) store.AuditEvent {
	return store.AuditEvent{ID: t.id(n) + 1, Time: t.time(n), Actor: needleCreator, Action: "subject.revoke", Store: needleShop, Target: needleSubject}
}

// measureFind compares filters on a tiny store and on a large one, for answers of the same size.
func measureFind(ctx context.Context, l *lab, r *report) error {
	middle := func(f *fixture, offset int) string {
		return url.QueryEscape(l.tokens.time(f.records/2 + offset).Format(time.RFC3339Nano))
	}
	fixed := func(path string) func(*fixture) string { return func(*fixture) string { return path } }
	filters := []struct {
		name string
		path func(*fixture) string
		want int
	}{
		{"tokens by subject", fixed("/v1/tokens?subject=" + needleSubject), l.pageSize},
		{"tokens by creator", fixed("/v1/tokens?created_by=" + needleCreator), l.pageSize},
		{"tokens by creator and store", fixed("/v1/tokens?store_id=" + needleShop + "&created_by=" + needleCreator), l.pageSize},
		{"events by target", fixed("/v1/audit?target=" + needleSubject), l.pageSize},
		{"a mint's event by target", func(f *fixture) string { return "/v1/audit?target=" + strconv.FormatUint(l.tokens.id(f.records/2), 10) }, 1},
		{"events by actor", fixed("/v1/audit?actor=" + needleCreator), l.pageSize},
		{"events by time", func(f *fixture) string { return "/v1/audit?since=" + middle(f, -l.pageSize) + "&until=" + middle(f, 0) }, l.pageSize},
	}
	return l.onOtherCore(func() error {
		for kind := range storeKinds {
			few, many := l.fixtures[shape{kind, tiny}], l.fixtures[shape{kind, large}]
			for _, filter := range filters {
				name := fmt.Sprintf("%s, %s", filter.name, kind)
				samples, err := interleave(l.briefRounds, l.finds(ctx, few, filter.path(few), filter.want), l.finds(ctx, many, filter.path(many), filter.want))
				if err != nil {
					return fmt.Errorf("%s: %w", name, err)
				}
				r.atMost(fmt.Sprintf("%s records against %s: a filter's page, at worst", count.format(float64(many.revoked)), count.format(float64(few.records))),
					median(samples[1])/median(samples[0]), 2, times)
				r.figure("A page from the large store, "+kind.String(), filter.name, median(samples[1]), seconds)
			}
			r.figure("Size, "+kind.String(), "A record, with its indexes", many.recordBytes, byteCount)
			r.figure("Size, "+kind.String(), "A mint's audit event, with its indexes", many.eventBytes, byteCount)
		}
		return nil
	})
}

// finds is a trial that asks for a first page, which must hold so many items.
func (l *lab) finds(ctx context.Context, f *fixture, path string, want int) trial {
	path += "&limit=" + strconv.Itoa(l.pageSize)
	return timeEach(l.calls/10, func() error {
		var page struct {
			Tokens []api.Token `json:"tokens"`
			Events []api.Event `json:"events"`
		}
		err := f.root.call(ctx, http.MethodGet, path, nil, http.StatusOK, &page)
		if got := len(page.Tokens) + len(page.Events); err == nil && got != want {
			err = fmt.Errorf("a page has %d items instead of %d", got, want)
		}
		return err
	})
}
