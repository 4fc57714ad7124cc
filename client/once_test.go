package client_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A fault is what a proxy does with an answer that the issuer has given.
type fault func(w http.ResponseWriter, r *http.Request, answer *httptest.ResponseRecorder)

func pass(w http.ResponseWriter, _ *http.Request, answer *httptest.ResponseRecorder) {
	maps.Copy(w.Header(), answer.Header())
	w.WriteHeader(answer.Code)
	_, _ = w.Write(answer.Body.Bytes())
}

func cut(http.ResponseWriter, *http.Request, *httptest.ResponseRecorder) { panic(http.ErrAbortHandler) }

func halve(w http.ResponseWriter, r *http.Request, answer *httptest.ResponseRecorder) {
	answer.Body.Truncate(answer.Body.Len() / 2)
	pass(w, r, answer)
	w.(http.Flusher).Flush()
	cut(w, r, answer)
}

func swallow(_ http.ResponseWriter, r *http.Request, _ *httptest.ResponseRecorder) {
	<-r.Context().Done()
}

func replaceWith(status int, retryAfter string) fault {
	return func(w http.ResponseWriter, _ *http.Request, _ *httptest.ResponseRecorder) {
		w.Header().Set("Retry-After", retryAfter)
		w.WriteHeader(status)
	}
}

// A proxy spoils the answers to POSTs, each with the next of its faults. Probes pass.
type proxy struct {
	url string
	// probed is closed once a probe has been answered.
	probed chan struct{}

	mu     sync.Mutex
	faults []fault
	// sent has the key and the body of each POST but probes.
	sent []string
}

// newProxy sends the first POST to the first node, and all else to the last.
func newProxy(t *testing.T, faults []fault, nodes ...*harness.Node) *proxy {
	p := &proxy{faults: faults, probed: make(chan struct{})}
	probed := sync.OnceFunc(func() { close(p.probed) })
	p.url = scripted(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		node, spoil := nodes[len(nodes)-1], fault(pass)
		p.mu.Lock()
		if strings.Contains(r.URL.Path, "/"+api.ProbeID+"/") {
			defer probed()
		} else if r.Method == http.MethodPost {
			if p.sent = append(p.sent, r.Header.Get("Idempotency-Key")+" "+string(body)); len(p.sent) == 1 {
				node = nodes[0]
			}
			if len(p.faults) > 0 {
				spoil, p.faults = p.faults[0], p.faults[1:]
			}
		}
		p.mu.Unlock()
		answer := httptest.NewRecorder()
		httputil.NewSingleHostReverseProxy(must(url.Parse(node.URL))).ServeHTTP(answer, r)
		spoil(w, r, answer)
	})
	return p
}

// wantSent requires so many requests, all with one key and one body.
func (p *proxy) wantSent(t *testing.T, least, most int) {
	t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if n := len(p.sent); n < least || n > most || len(slices.Compact(slices.Clone(p.sent))) > 1 {
		t.Errorf("sent %q, want %d to %d alike", p.sent, least, most)
	}
}

func wantRecords(t *testing.T, n *harness.Node, name string, want int) {
	t.Helper()
	if records, _, err := connect(n.URL).ListPage(t.Context(), client.Filter{Search: name}, "", 10); err != nil || len(records) != want {
		t.Errorf("%q has %d records (%v), want %d", name, len(records), err, want)
	}
}

func TestALostAnswerIsAskedForAgain(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	secret := n.Credential(`{"permissions": ["TRANSACT"], "store_id": 42}`).ClientSecret
	for name, faults := range map[string][]fault{
		"cut": {cut}, "halved": {halve}, "swallowed": {swallow},
		"gateways": {replaceWith(502, ""), replaceWith(503, ""), replaceWith(504, "")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			through := func(call func(*client.Client) (client.Record, error)) client.Record {
				p := newProxy(t, faults, n)
				r := must(call(must(client.New(client.Options{Server: p.url, Secret: secret, Timeout: 4 * time.Second}))))
				if p.wantSent(t, len(faults)+1, 5); !r.Replayed {
					t.Errorf("got %+v, want a replay", r)
				}
				n.WantCheck("ok", r.Token)
				return r
			}
			old := through(func(c *client.Client) (client.Record, error) {
				return c.Mint(t.Context(), client.MintRequest{Name: name + "!", ExpiresAt: time.Now().Add(time.Hour)})
			})
			wantRecords(t, n, name+"!", 1)
			if r := through(func(c *client.Client) (client.Record, error) { return c.Rotate(t.Context(), old.ID, 0) }); r.RotatedFrom != old.ID || r.Receipt == nil {
				t.Errorf("rotating gave %+v", r)
			}
			n.WantCheck("revoked", old.Token)
			wantRecords(t, n, name+"!", 2)
		})
	}
}

func TestTheLastFailureGivesTheKey(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	const limit = 1500 * time.Millisecond
	for name, each := range map[string]struct {
		fault       fault
		options     client.Options
		deadline    time.Duration
		least, most int
	}{
		"tries":       {fault: cut, least: 5, most: 5},
		"Timeout":     {swallow, client.Options{Timeout: limit}, 0, 1, 3},
		"HTTPClient":  {swallow, client.Options{HTTPClient: &http.Client{Timeout: limit}}, 0, 1, 3},
		"Transport":   {swallow, client.Options{HTTPClient: &http.Client{Transport: &http.Transport{ResponseHeaderTimeout: limit}}}, 0, 1, 3},
		"deadline":    {swallow, client.Options{}, limit, 1, 3},
		"Retry-After": {fault: replaceWith(503, "60"), least: 1, most: 1},
		"internal":    {fault: replaceWith(500, ""), least: 1, most: 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, ctx := newProxy(t, slices.Repeat([]fault{each.fault}, 9), n), t.Context()
			if each.deadline > 0 {
				var cancel context.CancelFunc
				ctx, cancel = context.WithTimeout(ctx, each.deadline)
				defer cancel()
			}
			each.options.Server, each.options.Secret = p.url, harness.RootSecret
			req, kind := client.MintRequest{Name: name + "!"}, client.ErrUnavailable
			if name == "internal" {
				kind = nil
			}
			e := wantError(t, failure(must(client.New(each.options)).Mint(ctx, req)), kind)
			if e.IdempotencyKey == "" || !strings.Contains(e.Message, e.IdempotencyKey) || each.most == 3 && !errors.Is(&e, context.DeadlineExceeded) {
				t.Fatalf("got %#v", e)
			}
			// One silent try after another would come to five.
			p.wantSent(t, each.least, each.most)
			req.IdempotencyKey = e.IdempotencyKey
			n.WantCheck("ok", must(connect(n.URL).Mint(t.Context(), req)).Token)
			wantRecords(t, n, req.Name, 1)
		})
	}
}

func TestCancellingEndsThePause(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	p := newProxy(t, []fault{func(w http.ResponseWriter, r *http.Request, answer *httptest.ResponseRecorder) {
		replaceWith(503, "20")(w, r, answer)
		time.AfterFunc(100*time.Millisecond, cancel)
	}}, harness.Issuer(t))
	e, _ := errors.AsType[*client.Error](failure(connect(p.url).Mint(ctx, client.MintRequest{})))
	if p.wantSent(t, 1, 1); e == nil || !errors.Is(e, context.Canceled) || e.IdempotencyKey == "" {
		t.Errorf("got %#v", e)
	}
}

func TestAMintOutlastsARestart(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	p := newProxy(t, []fault{func(w http.ResponseWriter, r *http.Request, answer *httptest.ResponseRecorder) {
		n.Stop()
		n.Start()
		cut(w, r, answer)
	}}, n)
	n.WantCheck("ok", must(connect(p.url).Mint(t.Context(), client.MintRequest{Name: "one"})).Token)
	wantRecords(t, n, "one", 1)
}

func TestAKeyOfOnesOwn(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c, req := connect(n.URL), client.MintRequest{Name: "one", IdempotencyKey: "order-7"}
	first, again := must(c.Mint(ctx, req)), must(connect(n.URL).Mint(ctx, req))
	if first.Replayed || !again.Replayed || again.Token != first.Token {
		t.Errorf("minted %+v, then %+v", first, again)
	}
	req.Name = "other"
	if e := wantError(t, failure(c.Mint(ctx, req)), client.ErrInvalid); e.IdempotencyKey != "" {
		t.Errorf("got %#v", e)
	}
	rotation := client.RotateRequest{Grace: time.Hour, IdempotencyKey: "rotation-7"}
	if r := must(c.RotateWith(ctx, first.ID, rotation)); must(c.RotateWith(ctx, first.ID, rotation)).Token != r.Token {
		t.Error("the rotations differ")
	}
	if r := must(c.Mint(ctx, client.MintRequest{})); must(c.Mint(ctx, client.MintRequest{})).ID == r.ID {
		t.Error("two calls had one random key")
	}
}

func TestWhatIsNotRetried(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	p := newProxy(t, nil, n)
	secret := n.Credential(`{"permissions": ["TRANSACT"], "ceiling": {"mints_per_minute": 1}}`).ClientSecret
	n.As(secret, http.MethodPost, "/v1/tokens", `{}`).Want(http.StatusCreated)
	e := wantError(t, failure(must(client.New(client.Options{Server: p.url, Secret: secret})).Mint(ctx, client.MintRequest{})), client.ErrTooMany)
	if p.wantSent(t, 1, 1); e.RetryAfter < time.Second || strings.Count(e.Message, "try again in") != 1 || e.IdempotencyKey != "" {
		t.Errorf("got %#v", e)
	}

	for _, wait := range []string{"7200", time.Now().Add(2 * time.Hour).UTC().Format(http.TimeFormat)} {
		p = newProxy(t, []fault{replaceWith(429, wait)}, n)
		e = wantError(t, failure(connect(p.url).Mint(ctx, client.MintRequest{})), client.ErrTooMany)
		if e.RetryAfter.Round(time.Hour) != 2*time.Hour || !strings.Contains(e.Message, "try again in") {
			t.Errorf("got %#v", e)
		}
	}

	p = newProxy(t, []fault{cut}, n)
	wantError(t, connect(p.url).Do(ctx, http.MethodPost, "/v1/credentials", strings.NewReader(`{"permissions": ["VIEW"]}`), nil), client.ErrUnavailable)
	p.wantSent(t, 1, 1)

	if e = wantError(t, failure(connect("http://"+testenv.FreeAddr(t)).Mint(ctx, client.MintRequest{})), client.ErrUnavailable); e.IdempotencyKey != "" {
		t.Errorf("with no connection, got %#v", e)
	}
}

func TestNoRetryWhereAKeyIsIgnored(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, func(t *testing.T, released harness.Version) {
		if released.Name != "0.1.0" {
			t.Skip("this release honours keys")
		}
		flags, ctx := harness.OnHealthyRedis(t), t.Context()
		old, today := released.Issuer(t, flags...), harness.Issuer(t, flags...)
		for name, nodes := range map[string][]*harness.Node{"alone": {old}, "mixed": {old, today}} {
			p := newProxy(t, []fault{cut}, nodes...)
			c := connect(p.url)
			// This leaves a connection to reuse, on which net/http would send a request again.
			wantError(t, failure(c.Get(ctx, "1")), client.ErrNotFound)
			if e := wantError(t, failure(c.Mint(ctx, client.MintRequest{Name: name})), client.ErrUnavailable); e.IdempotencyKey != "" {
				t.Errorf("%s: got %#v", name, e)
			}
			wantError(t, failure(c.Mint(ctx, client.MintRequest{Name: name, IdempotencyKey: "k"})), errors.ErrUnsupported)
			wantRecords(t, old, name, 1)
		}

		// To a client, this is an issuer that is rolled back just after the probe.
		r := must(connect(newProxy(t, nil, old, harness.Issuer(t)).url).Mint(ctx, client.MintRequest{IdempotencyKey: "k"}))
		if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "ignored") {
			t.Errorf("the warnings are %q", r.Warnings)
		}

		// An answer that comes after the time for a retry still counts.
		var p *proxy
		p = newProxy(t, []fault{func(w http.ResponseWriter, r *http.Request, answer *httptest.ResponseRecorder) {
			<-p.probed
			pass(w, r, answer)
		}}, old)
		must(must(client.New(client.Options{Server: p.url, Secret: harness.RootSecret, Timeout: 4 * time.Second})).Mint(ctx, client.MintRequest{Name: "slow"}))
		wantRecords(t, old, "slow", 1)
	})
}
