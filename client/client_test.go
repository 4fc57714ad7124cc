package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestLinksNoServerCode(t *testing.T) {
	t.Parallel()
	allowed := regexp.MustCompile(`^github.com/(go-json-experiment/json|agnivade/levenshtein|mintmark-auth/mintmark/(client|internal/input|internal/protocol/(api|requestid)))(/|$)`)
	linked := strings.Fields(string(must(testenv.Command("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", ".").Output())))
	if len(linked) == 0 {
		t.Error("go list named nothing")
	}
	for _, name := range linked {
		if !allowed.MatchString(name) {
			t.Errorf("a backend would link %s", name)
		}
	}
}

func TestOptions(t *testing.T) {
	t.Parallel()
	const server, secret = "http://127.0.0.1:8080", "hunter2"
	for _, o := range []client.Options{
		{Secret: secret},
		{Server: "127.0.0.1:8080", Secret: secret},
		{Server: "http://root:" + secret + "@127.0.0.1", Secret: secret},
		{Server: server + "?" + secret, Secret: secret},
		{Server: secret, Secret: server},
		{Server: server, Secret: "\n"},
		{Server: server, Secret: secret + "\nx"},
		{Server: server, Secret: secret, Timeout: -1},
	} {
		if _, err := client.New(o); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("%+v gave %v", o, err)
		}
	}
	if c := must(client.New(client.Options{Server: server, Secret: secret})); strings.Contains(fmt.Sprintf("%+v %#v", c, c), secret) {
		t.Error("printing a client shows its secret")
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c, ended := connect(n.URL), n.Mint(`{}`)
	n.Revoke(ended.ID)
	derive := func(secret, id string) error {
		return failure(must(client.New(client.Options{Server: n.URL, Secret: secret})).Derive(ctx, id, client.DeriveRequest{Subject: "u"}))
	}
	for _, each := range []struct {
		err, kind error
		want      string
	}{
		{derive("wrong", ended.ID), client.ErrUnauthorized, "401 unauthorized"},
		{derive(n.Credential(`{"permissions": ["VIEW"]}`).ClientSecret, ended.ID), client.ErrForbidden, "403 forbidden"},
		{derive(harness.RootSecret, "1"), client.ErrNotFound, "404 not_found"},
		{failure(c.Revoke(ctx, "1")), client.ErrNotFound, "404 not_found"},
		{derive(harness.RootSecret, ended.ID), client.ErrConflict, "409 conflict"},
		{failure(c.Mint(ctx, client.MintRequest{Name: strings.Repeat("n", 65<<10)})), client.ErrInvalid, "413 too_large"},
		{failure(c.Mint(ctx, client.MintRequest{Env: "prod"})), client.ErrInvalid, "422 validation_error"},
	} {
		e := wantError(t, each.err, each.kind)
		if fmt.Sprint(e.Status, " ", e.Code) != each.want || e.RequestID == "" {
			t.Errorf("got %#v, want %s", e, each.want)
		}
		testenv.Eventually(t, "the log has the request's id", func() bool { return strings.Contains(n.Log(), e.RequestID) })
	}
	// A wrong URL must not pass for a token that is gone.
	edge := harness.Edge(t, n.URL)
	for _, url := range []string{n.URL + "/v1", edge.URL} {
		wantError(t, failure(connect(url).Revoke(ctx, ended.ID)), nil)
	}
	edge.Stop()
	n.Stop()
	wantError(t, failure(c.Get(ctx, ended.ID)), client.ErrUnavailable)
}

func TestOnlyAnIssuersAnswerCounts(t *testing.T) {
	t.Parallel()
	for _, each := range []struct {
		status     int
		body, want string
		kind       error
	}{
		{http.StatusOK, "<html>", "did not answer as", nil},
		{http.StatusOK, "{}", "did not answer as", nil},
		{http.StatusOK, "null", "did not answer as", nil},
		{http.StatusNotFound, "no such page", "answered 404", nil},
		{http.StatusBadGateway, "", "answered 502", client.ErrUnavailable},
		{http.StatusServiceUnavailable, `{"error": {"code": "unavailable", "message": "the store is away"}}`, "the store is away", client.ErrUnavailable},
	} {
		c, ctx := connect(scripted(t, func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(each.status)
			fmt.Fprint(w, each.body)
		})), t.Context()
		_, _, listing := c.ListPage(ctx, client.Filter{}, "", 1)
		for _, err := range []error{
			listing, failure(c.Revoke(ctx, "1")), failure(c.Mint(ctx, client.MintRequest{})), failure(c.Derive(ctx, "1", client.DeriveRequest{})),
			failure(c.Change(ctx, "1", client.ChangeRequest{})), failure(c.SuspendStore(ctx, "1")),
		} {
			if e := wantError(t, err, each.kind); !strings.Contains(e.Message, each.want) {
				t.Errorf("%d %s gave %v", each.status, each.body, e)
			}
		}
	}
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	t.Parallel()
	elsewhere := scripted(t, func(http.ResponseWriter, *http.Request) { t.Error("the redirect was followed") })
	url := scripted(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, elsewhere, http.StatusTemporaryRedirect)
	})
	own := &http.Client{}
	for _, h := range []*http.Client{nil, own} {
		c := must(client.New(client.Options{Server: url, Secret: "s", HTTPClient: h}))
		if e := wantError(t, failure(c.RevokeStore(t.Context(), "1")), nil); !strings.Contains(e.Message, "redirects to "+elsewhere) {
			t.Errorf("got %v", e)
		}
	}
	if own.CheckRedirect != nil {
		t.Error("the caller's HTTP client was changed")
	}
}

func TestAnAnswerThatNeverEnds(t *testing.T) {
	t.Parallel()
	for _, halfway := range []bool{false, true} {
		url := scripted(t, func(w http.ResponseWriter, r *http.Request) {
			if halfway {
				w.(http.Flusher).Flush()
			}
			<-r.Context().Done()
		})
		hasty := must(client.New(client.Options{Server: url, Secret: "s", Timeout: 50 * time.Millisecond}))
		late, stop := context.WithTimeoutCause(t.Context(), 50*time.Millisecond, errors.New("the caller's own cause"))
		defer stop()
		for _, err := range []error{failure(hasty.Get(t.Context(), "1")), failure(connect(url).Get(late, "1"))} {
			if wantError(t, err, client.ErrUnavailable); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("halfway %v: got %v", halfway, err)
			}
		}
		dropped, cancel := context.WithCancelCause(t.Context())
		time.AfterFunc(50*time.Millisecond, func() { cancel(errors.New("the shopper left")) })
		err := failure(connect(url).Get(dropped, "1"))
		if wantError(t, err, nil); !errors.Is(err, context.Canceled) {
			t.Errorf("halfway %v: got %v", halfway, err)
		}
	}
	cut := connect(scripted(t, func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") }))
	err := failure(cut.Get(t.Context(), "1"))
	if wantError(t, err, client.ErrUnavailable); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

func TestConnectionsAreReused(t *testing.T) {
	t.Parallel()
	const workers, rounds = 16, 20
	n := harness.Issuer(t)
	c, shop := connect(n.URL), n.Mint(`{}`)
	var dials atomic.Int64
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{ConnectStart: func(string, string) { dials.Add(1) }})
	for round := range rounds {
		var wg sync.WaitGroup
		for range workers {
			wg.Go(func() {
				// Every other round is refused, for want of a subject.
				if _, err := c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: strings.Repeat("u", round%2)}); (err == nil) != (round%2 == 1) {
					t.Errorf("round %d gave %v", round, err)
				}
			})
		}
		wg.Wait()
	}
	if dials.Load() > 3*workers {
		t.Errorf("%d workers made %d connections", workers, dials.Load())
	}
}
