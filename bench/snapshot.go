package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/revocation"
)

// measureSnapshot weighs a large store's snapshot, and watches checks while it merges.
func measureSnapshot(ctx context.Context, l *lab, r *report) error {
	f := l.fixtures[shape{embedded, large}]
	var recorded recording
	defer recorded.CloseIdleConnections()
	c, err := feed.NewClient(f.issuer.url(), f.verifySecret, &http.Client{Transport: &recorded})
	if err != nil {
		return err
	}
	snapshot := func(merge func([]revocation.Entry)) error {
		_, err := c.Poll(ctx, feed.Poll{Version: feed.Version, Packed: true}, merge)
		return err
	}
	entries := 0
	cost, err := f.cpuFor(float64(l.rounds), func() (err error) {
		for n := 0; n < l.rounds && err == nil; n++ {
			recorded.body, entries = nil, 0
			err = snapshot(func(batch []revocation.Entry) { entries += len(batch) })
		}
		return err
	})
	if err != nil {
		return err
	}
	if entries < f.revoked {
		return fmt.Errorf("a snapshot has %d entries of %d", entries, f.revoked)
	}
	r.costs.snapshotBytes = float64(len(recorded.body))
	name := "A snapshot of " + count.format(float64(f.revoked)) + " revocations"
	r.headline.atMost(name+", on the wire", r.costs.snapshotBytes, 6e6, byteCount)
	r.figure(name, "The issuer's CPU", cost.issuer, seconds)
	var mixed bytes.Buffer
	if err := feed.WriteReply(&mixed, l.mixedLifetimes, feed.Reply{Packed: true}); err != nil {
		return err
	}
	r.figure(name, "Its size, if every token had its own lifetime", float64(mixed.Len()), byteCount)
	return l.profiled("stalls", func() error { return l.watchStalls(ctx, r, snapshot) })
}

// mixedLifetimes yields a large store's entries, each with a random lifetime of up to twice the usual.
func (l *lab) mixedLifetimes(yield func(revocation.Entry) bool) {
	for n := range l.revoked {
		e := l.tokens.entry(n)
		if e.Lapse += int64((rand.N(2*lifetime) - lifetime).Seconds()); !yield(e) {
			return
		}
	}
}

// A recording fetches one body as it crosses the wire, and then answers with that.
type recording struct {
	http.Transport
	body []byte
}

func (t *recording) RoundTrip(req *http.Request) (*http.Response, error) {
	if t.body == nil {
		t.DisableCompression = true
		resp, err := t.Transport.RoundTrip(req)
		if err != nil || resp.StatusCode != http.StatusOK {
			return resp, err
		}
		defer resp.Body.Close()
		if t.body, err = io.ReadAll(resp.Body); err != nil {
			return nil, err
		}
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(t.body))}, nil
}
