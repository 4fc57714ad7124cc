package edge

// These are the cases that every proxy's file goes through.

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func (f front) passes(t *testing.T) {
	token := f.issuer.Mint(`{"store_id":"42","subject":"zoë {host} $host","scopes":["read_cart","write_cart"],"allowed_ips":["127.0.0.1"]}`)
	wantSeen(t, f.do(t, "GET /cart/%2Ca?b=/c&d=%2f", token.Token), "/cart/%2Ca?b=/c&d=%2f", "X-Token-Id: "+token.ID,
		"X-Token-Store: 42", "X-Token-Subject: zo%C3%AB {host} $host", "X-Token-Env: live", "X-Token-Scopes: read_cart write_cart",
		"X-Token-Parent: -")
	derived := f.derive(token, "zoë {host} $host")
	wantSeen(t, f.do(t, "GET /cart", derived.Token, "X-Token-Parent", "1", "Connection", "X-Token-Parent"),
		"X-Token-Id: "+derived.ID, "X-Token-Parent: "+token.ID)
	wantSeen(t, f.do(t, "GET /stores/42?token="+token.Token, ""), "X-Token-Store: 42")
	dialEcho(t, f.url+"/cart", token.Token)

	got := send(t, f.client, "POST", f.url+"/cart", strings.NewReader(strings.Repeat("one tea\n", 30_000)+"and milk\n"), "X-API-Key", token.Token)
	wantSeen(t, got, "and milk")
	// Some caches read only the last line.
	vary := got.header["Vary"]
	if last := len(vary) - 1; last < 0 || !strings.Contains(vary[last], "Cookie,") || !strings.Contains(vary[last], "X-Custom-Token, X-API-Key, Authorization") {
		t.Errorf("a guarded answer varies on %q", vary)
	}

	scopes := make([]string, 100)
	for n := range scopes {
		scopes[n] = fmt.Sprintf("%047d", n)
	}
	large := f.issuer.Mint(`{"scopes":["` + strings.Join(scopes, `","`) + `"]}`)
	wantSeen(t, f.do(t, "GET /stores/1", large.Token), "X-Token-Scopes: "+strings.Join(scopes, " "))
}

func (f front) refusals(t *testing.T) {
	reader := f.issuer.Mint(`{"scopes":["read_cart"]}`).Token
	if got := f.do(t, "GET /status/../cart", ""); got.status != http.StatusUnauthorized { // Traefik cleans the path first
		wantRefusal(t, got, 400, "ambiguous_path")
	}
	wantRefusal(t, f.do(t, "GET /stores/1/a%2Fb", reader), 400, "ambiguous_path")
	wantRefusal(t, f.do(t, "GET /cart/a.html", ""), 401, "missing_token")
	wantRefusal(t, f.do(t, "GET /cart", newPair(f.issuer).revoked.Token), 401, "revoked")
	wantRefusal(t, f.do(t, "POST /cart", reader), 403, "missing_scope")
	wantRefusal(t, f.do(t, "GET /admin", reader), 403, "no_route")
	wantRefusal(t, f.do(t, "GET /stores/2", reader), 404, "not_found")

	bound := f.issuer.Mint(`{"allowed_origins":["https://shop.example.com"],"rate_limit_per_minute":1}`).Token
	wantRefusal(t, f.do(t, "GET /stores/1", bound, "Origin", "https://other.example.com"), 403, "origin_not_allowed")
	wantSeen(t, f.do(t, "GET /stores/1", bound, "Origin", "https://shop.example.com"), "X-Token-Store: 1")
	wantRefusal(t, f.do(t, "GET /stores/1", bound, "Origin", "https://shop.example.com"), 429, "rate_limited")
}

// changes shows that a proxy keeps no verdict.
func (f front) changes(t *testing.T) {
	token := f.issuer.Mint(`{"store_id":"9","allowed_origins":["https://shop.example.com"]}`)
	shopper := f.derive(token, "ann")
	// want waits for the receipt to confirm the edge, which on a busy machine may take a repeat.
	want := func(refusal string, change func() api.Receipt) {
		t.Helper()
		testenv.Eventually(t, "the edge confirms", func() bool { return len(change().Pending) == 0 })
		for _, raw := range []string{token.Token, shopper.Token} {
			if got := f.do(t, "GET /stores/9", raw, "Origin", "https://new.example.com"); refusal == "" {
				wantSeen(t, got, "X-Token-Store: 9")
			} else {
				wantRefusal(t, got, 403, refusal)
			}
		}
	}
	want("origin_not_allowed", func() api.Receipt { return f.issuer.Change(token.ID, `{"name":"Shop"}`) })
	want("", func() api.Receipt {
		return f.issuer.Change(token.ID, `{"allowed_origins":["https://new.example.com"]}`)
	})
	want("suspended", func() api.Receipt { return f.issuer.Change(token.ID, `{"suspended":true}`) })
	want("", func() api.Receipt { return f.issuer.Change(token.ID, `{"suspended":false}`) })
	want("suspended", func() api.Receipt { return f.issuer.SuspendStore("9") })
	want("", func() api.Receipt { return f.issuer.ResumeStore("9") })
}

func (f front) derive(parent api.Token, subject string) api.Derived {
	return f.issuer.Derive(parent.ID, `{"subject":"`+subject+`"}`)
}

// limits has the API name a limit of its own, of 99. With toAPI, the figures of a
// request that passes reach the API, and not the client.
func (f front) limits(t *testing.T, toAPI bool) {
	parent := f.issuer.Mint(`{"rate_limit_per_minute":3,"caller_limit_per_minute":2}`)
	ann, bob := f.derive(parent, "ann").Token, f.derive(parent, "bob").Token
	for _, c := range []struct {
		request, token   string
		status           int
		limit, remaining string
	}{
		{"GET /stores/1", ann, 200, "2", "1"},
		{"GET /cart", ann, 403, "2", "1"},
		{"GET /stores/1", ann, 200, "2", "0"},
		{"GET /stores/1", f.derive(parent, "ann").Token, 429, "2", "0"},
		{"GET /stores/1", bob, 200, "3", "0"},
		{"GET /stores/1", bob, 429, "3", "0"},
	} {
		got := f.do(t, c.request, c.token, "X-RateLimit-Limit", "forged")
		if toAPI && c.status == http.StatusOK {
			wantSeen(t, got, "X-Ratelimit-Limit: "+c.limit, "X-Ratelimit-Remaining: "+c.remaining)
			continue
		}
		all := func(name string) string { return strings.Join(got.header.Values(name), ", ") }
		reset, _ := strconv.Atoi(all("X-RateLimit-Reset"))
		exposed := all("Access-Control-Expose-Headers")
		if got.status != c.status || all("X-RateLimit-Limit") != c.limit || all("X-RateLimit-Remaining") != c.remaining || reset < 1 || reset > 60 ||
			c.status == http.StatusTooManyRequests && all("Retry-After") != all("X-RateLimit-Reset") ||
			!strings.Contains(exposed, "X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset") || strings.Contains(exposed, "ETag") != (c.status == http.StatusOK) {
			t.Errorf("%s: want %d with %s of %s left, got %d %v", c.request, c.status, c.remaining, c.limit, got.status, got.header)
		}
	}
	wantOwnLimit(t, f.do(t, "GET /stores/1", f.issuer.Mint(`{}`).Token))
}

// wantOwnLimit checks that an answer has the API's figures, and nothing of the gate's.
func wantOwnLimit(t *testing.T, got answer) {
	t.Helper()
	for name, want := range map[string]string{
		"X-RateLimit-Limit": "99", "X-RateLimit-Remaining": "98", "X-RateLimit-Reset": "97", "Access-Control-Expose-Headers": "ETag",
	} {
		if values := got.header.Values(name); len(values) != 1 || values[0] != want {
			t.Errorf("%s is %q, want %q", name, values, want)
		}
	}
}

// olderGate is for a gate that knows of no parents, and names no limits.
func (f front) olderGate(t *testing.T) {
	token := f.issuer.Mint(`{"rate_limit_per_minute":5}`)
	got := f.do(t, "GET /stores/1", token.Token, "X-Token-Parent", "forged")
	wantSeen(t, got, "X-Token-Id: "+token.ID)
	if strings.Count(got.body, "X-Token-Parent") != strings.Count(got.body, "X-Token-Parent: -\r") {
		t.Errorf("the upstream saw:\n%s", got.body)
	}
	wantOwnLimit(t, got)
	wantRefusal(t, f.do(t, "GET /stores/1", f.derive(token, "ann").Token), 401, "invalid_token")
}

func (f front) forgedHeaders(t *testing.T) {
	reader := f.issuer.Mint(`{"scopes":["read_cart"]}`).Token
	wantRefusal(t, f.do(t, "GET /cart", "", "X-Forwarded-Uri", "/status"), 401, "missing_token")
	wantRefusal(t, f.do(t, "POST /cart", reader, "X-Forwarded-Method", "GET"), 403, "missing_scope")
	wantRefusal(t, f.do(t, "POST /cart", "", "X-Forwarded-Method", "OPTIONS", "Origin", "https://shop.example.com", "Access-Control-Request-Method", "GET"),
		401, "missing_token")
	wantRefusal(t, f.do(t, "DELETE /cart", "", "X-Original-Method", "GET", "X-Original-URL", f.url+"/status"), 401, "missing_token")
	elsewhere := f.issuer.Mint(`{"allowed_ips":["192.0.2.1"]}`).Token
	wantRefusal(t, f.do(t, "GET /stores/1", elsewhere, "X-Forwarded-For", "192.0.2.1"), 403, "ip_not_allowed")

	forged := []string{"Connection", "X-Token-Store, Upgrade"}
	for name := range strings.FieldsSeq(`X-Token-Id X-Token-Store X-Token-Subject X-Token-Env X-Token-Scopes X-Token-Parent X-Token-Error
		X_Token_Parent X_Token_Store X.Token.Store X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto X-Forwarded-Uri X-Forwarded-Method
		X-Forwarded-Prefix X-Forwarded-Scheme X-Forwarded-Server X-Forwarded-Ssl X-Forwarded-User
		Forwarded X-Real-IP X-Original-URL X-Original-URI X-Original-Method X-HTTP-Method-Override Upgrade
		CF-Connecting-IP True-Client-IP X-Client-IP`) {
		forged = append(forged, name, "forged")
	}
	for request, store := range map[string]string{"GET /cart": "1", "GET /status": "-"} {
		got := f.do(t, request, reader, forged...)
		wantSeen(t, got, "X-Token-Store: "+store, "X-Token-Parent: -", "X-Forwarded-For: 127.0.0.1")
		if strings.Contains(got.body, "forged") {
			t.Errorf("%s reached the upstream as:\n%s", request, got.body)
		}
	}
}

func (f front) severalTokens(t *testing.T) {
	token, revoked := f.issuer.Mint(`{"store_id":"7"}`).Token, newPair(f.issuer).revoked.Token
	wantSeen(t, f.do(t, "GET /stores/7", "", "Authorization", token), "X-Token-Store: 7")
	wantSeen(t, f.do(t, "GET /stores/7", token, "X-API-Key", "sk_123"), "X-Token-Store: 7", "X-Api-Key: sk_123")
	wantRefusal(t, f.do(t, "GET /stores/7", revoked, "X-API-Key", token), 401, "revoked")
	wantRefusal(t, f.do(t, "GET /stores/7", "", "X-API-Key", token, "X-API-Key", revoked), 401, "revoked")
	wantRefusal(t, f.do(t, "GET /stores/7?token="+revoked, token), 401, "revoked")
}

func (f front) preflights(t *testing.T) {
	asks := []string{"Origin", "https://shop.example.com", "Access-Control-Request-Method", "POST"}
	wantSeen(t, f.do(t, "OPTIONS /cart", "", asks...), "X-Token-Id: -", "Access-Control-Request-Method: POST")
	wantRefusal(t, f.do(t, "OPTIONS /admin", "", asks...), 401, "missing_token")
	measured, chunked := strings.NewReader("{}"), io.MultiReader(strings.NewReader("{}"))
	for _, body := range []io.Reader{measured, chunked} {
		wantRefusal(t, send(t, f.client, "OPTIONS", f.url+"/cart", body, append(asks, "X-Forwarded-Content-Length", "0", "Connection", "X-Forwarded-Content-Length")...), 401, "missing_token")
	}
}

func (f front) ownOrigin(t *testing.T) {
	own := f.issuer.Mint(`{"allowed_origins":["` + f.url + `"]}`).Token
	wantSeen(t, f.do(t, "GET /stores/1", own, "Sec-Fetch-Site", "same-origin"), "X-Token-Store: 1")
	wantRefusal(t, f.do(t, "GET /stores/1", own, "Sec-Fetch-Site", "cross-site"), 403, "origin_not_allowed")
	other := f.issuer.Mint(`{"allowed_origins":["https://shop.example.com"]}`).Token
	wantRefusal(t, f.do(t, "GET /stores/1", other, "Sec-Fetch-Site", "same-origin", "X-Forwarded-Host", "shop.example.com", "X-Forwarded-Proto", "https"),
		403, "origin_not_allowed")
}

// balancer is the address from which a test plays a load balancer.
const balancer = "127.0.0.2"

func (f front) behindBalancer(t *testing.T) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(balancer)}}
	f.client = &http.Client{Transport: &http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true}}
	const hops = "X-Forwarded-For"
	token := f.issuer.Mint(`{"allowed_ips":["192.0.2.1"],"allowed_origins":["https` + strings.TrimPrefix(f.url, "http") + `"]}`).Token
	from := func(headers ...string) answer {
		return f.do(t, "GET /stores/1", token, append(headers, "Sec-Fetch-Site", "same-origin", "X-Forwarded-Proto", "https")...)
	}
	wantSeen(t, from(hops, "192.0.2.2, 192.0.2.1"), "X-Forwarded-For: 192.0.2.1", "X-Forwarded-Proto: https")
	wantRefusal(t, from(hops, "192.0.2.1, 192.0.2.2"), 403, "ip_not_allowed")
	wantRefusal(t, from(hops, "192.0.2.1", hops, "192.0.2.2"), 403, "ip_not_allowed")

	token = f.issuer.Mint(`{"caller_limit_per_minute":1}`).Token
	wantSeen(t, from(hops, "192.0.2.1"), "X-Forwarded-For: 192.0.2.1")
	wantRefusal(t, from(hops, "192.0.2.2, 192.0.2.1"), 429, "rate_limited")
	wantSeen(t, from(hops, "192.0.2.2"), "X-Forwarded-For: 192.0.2.2")
}
