package httpapi_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

type restrictionCases struct {
	Accepted, Refused []struct{ Typed, Stored string }
	Requests          []struct {
		Allowed, Trusted, Forwarded []string
		Origin, Referer, Peer       string
		Pass                        bool
	}
}

func listBody(field string, entries ...string) string {
	text, _ := json.Marshal(map[string][]string{field: entries})
	return string(text)
}

// mintCases reads a file of cases, and mints with each typed entry in a field.
func mintCases(t *testing.T, n *harness.Node, file, field string) (cases restrictionCases) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(), "internal", "match", file))
	if err == nil {
		err = json.Unmarshal(text, &cases, json.MatchCaseInsensitiveNames(true))
	}
	if err != nil || len(cases.Accepted)*len(cases.Refused)*len(cases.Requests) == 0 {
		t.Fatalf("no cases in %s: %v", file, err)
	}
	for _, c := range cases.Accepted {
		tok := rootGet[api.Token](n, "/v1/tokens/"+n.Mint(listBody(field, c.Typed)).ID)
		if got := slices.Concat(tok.Origins, tok.IPs); !slices.Equal(got, []string{c.Stored}) {
			t.Errorf("%q is stored as %q, want %q", c.Typed, got, c.Stored)
		}
	}
	for _, c := range cases.Refused {
		wantBadFields(t, n.Root(http.MethodPost, "/v1/tokens", listBody(field, cases.Accepted[0].Typed, c.Typed)), field+"[1]")
	}
	return cases
}

func TestNativeOriginCases(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		for _, c := range mintCases(t, n, "origin/testdata/origins.json", "allowed_origins").Requests {
			var headers []string
			for name, value := range map[string]string{"Origin": c.Origin, "Referer": c.Referer} {
				if value != "" {
					headers = append(headers, name, value)
				}
			}
			got := n.Check(n.Mint(listBody("allowed_origins", c.Allowed...)).Token, headers...)
			if got != map[bool]string{true: "ok", false: "origin_not_allowed"}[c.Pass] {
				t.Errorf("%+v: %s", c, got)
			}
		}
	})
}

func TestNativeAddressCases(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		for _, c := range mintCases(t, n, "address/testdata/addresses.json", "allowed_ips").Requests {
			token, got := n.Mint(listBody("allowed_ips", c.Allowed...)).Token, "ok"
			if c.Peer == "127.0.0.1" {
				var headers []string
				for _, hop := range c.Forwarded {
					headers = append(headers, "X-Forwarded-For", hop)
				}
				edge := harness.Edge(t, n.URL, "--trusted-proxies", strings.Join(c.Trusted, ","))
				got = edge.Check(token, headers...)
				edge.Stop()
			} else if v := verdictOf(n, token, `,"ip":"`+c.Peer+`"`); !v.Valid { // no socket of ours has this address
				got = v.Code
			}
			if got != map[bool]string{true: "ok", false: "ip_not_allowed"}[c.Pass] {
				t.Errorf("%+v: %s", c, got)
			}
		}
	})
}

func TestNativeLimits(t *testing.T) {
	list := func(field, format string) func(int) string {
		return func(size int) string {
			entries := make([]string, size)
			for n := range entries {
				entries[n] = fmt.Sprintf(format, n)
			}
			return listBody(field, entries...)
		}
	}
	text := func(field string) func(int) string {
		return func(size int) string { return `{"` + field + `":"` + strings.Repeat("🛒", size) + `"}` }
	}
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		for field, c := range map[string]struct {
			limit int
			body  func(int) string
		}{
			"scopes":          {100, list("scopes", "s%d")},
			"allowed_origins": {100, list("allowed_origins", "https://s%d.example.com")},
			"allowed_ips":     {100, list("allowed_ips", "192.0.2.%d")},
			"name":            {255, text("name")},
			"store_id":        {255, text("store_id")},
			"subject":         {255, text("subject")},
			"ttl":             {3650, func(days int) string { return fmt.Sprintf(`{"ttl":"%dd"}`, days) }},
			"cfg":             {8, func(d int) string { return `{"cfg":` + strings.Repeat(`{"a":`, d) + "1" + strings.Repeat("}", d+1) }},
		} {
			if got := n.Check(n.Mint(c.body(c.limit)).Token, "Origin", "https://s99.example.com"); got != "ok" && field != "allowed_ips" {
				t.Errorf("%s at its limit: %s", field, got)
			}
			if why := wantBadFields(t, n.Root(http.MethodPost, "/v1/tokens", c.body(c.limit+1)), field)[field]; !strings.Contains(why, fmt.Sprint(c.limit)) {
				t.Errorf("%s: %q does not name the limit", field, why)
			}
		}

		padded := func(size int) string { return `{"cfg":{"pad":"` + strings.Repeat("x", size) + `"}}` }
		room := (7000 - len(n.Mint(padded(0)).Token)) * 3 / 4
		n.WantCheck("ok", n.Mint(padded(room-1)).Token)
		if why := wantBadFields(t, n.Root(http.MethodPost, "/v1/tokens", padded(room+2)), "cfg")["cfg"]; !strings.Contains(why, "7000") {
			t.Errorf("%q does not name the limit", why)
		}

		body := "{}" + strings.Repeat(" ", 64<<10-2)
		n.Mint(body)
		if why := wantNativeError(t, n.Root(http.MethodPost, "/v1/tokens", body+" "), 413, "too_large"); !strings.Contains(why, "64") {
			t.Errorf("%q does not name the limit", why)
		}
	})
}

func TestNativeMintListsEveryBadField(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		for body, fields := range map[string]string{
			`{"allowed_origin": [], "Scopes": [], "env": "prod", "name": 5, "allowed_ips": ["::1", "x", 7], "ttl": "soon"}`: "allowed_origin Scopes env name allowed_ips[1] allowed_ips[2] ttl",

			`{"allowed_ips": ["192.0.2.7"], "allowed_ips": []}`:          "allowed_ips",
			`{"allowed_origins": "https://a.example", "scopes": [null]}`: "allowed_origins scopes[0]",
			`{"scopes": ["a b", "", "é", "a\"", "ok"]}`:                  "scopes[0] scopes[1] scopes[2] scopes[3]",
			`{"store_id": "", "subject": "a\nb", "name": "\u001b[2J"}`:   "store_id subject name",
			`{"store_id": 4.5, "subject": true}`:                         "store_id subject",
			`{"audience": " Admin", "alg": "none"}`:                      "audience alg",
			`{"alg": "HS256", "rate_limit_per_minute": 0}`:               "alg rate_limit_per_minute",
			`{"alg": "RS256", "cfg": [1], "ttl": 0}`:                     "alg cfg ttl",
			`{"ttl": -5, "rate_limit_per_minute": 1e30}`:                 "ttl rate_limit_per_minute",
			`{"ttl": 1e30}`: "ttl",
			`{"ttl": 60, "expires_at": "2099-01-01T00:00:00Z"}`: "ttl expires_at",
			`{"expires_at": "2001-01-01T00:00:00Z"}`:            "expires_at",
			`{"expires_at": "0001-01-01T00:00:00Z"}`:            "expires_at",
			`{"ttl": 60, "not_before": "2099-01-01T00:00:00Z"}`: "not_before",
			`{"cfg": {"a": 1, "a": 2}}`:                         "cfg",
		} {
			wantBadFields(t, n.Root(http.MethodPost, "/v1/tokens", body), strings.Fields(fields)...)
		}
		if list := rootGet[api.Tokens](n, "/v1/tokens"); len(list.Tokens) != 0 {
			t.Errorf("a refused request minted %+v", list.Tokens)
		}
	})
}

func TestNativeConfigIsUnchanged(t *testing.T) {
	const cfg = `{"id":12345678901234567890123,"price":1.10,"huge":1e400,"none":null,"list":[],"object":{},"text":"<a> & \"ü\" \\ \n \u0000 🛒","Z":1,"z":2}`
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		tok := n.Mint(`{"cfg": ` + cfg + `}`)
		next := harness.Decode[api.Token](n.Root(http.MethodPost, "/v1/tokens/"+tok.ID+"/rotate", "").Want(http.StatusCreated))
		for where, got := range map[string][]byte{
			"answer": tok.Config, "record": rootGet[api.Token](n, "/v1/tokens/"+tok.ID).Config,
			"claims": verdictOf(n, tok.Token, "").Claims.Config, "successor": verdictOf(n, next.Token, "").Claims.Config,
		} {
			if string(got) != cfg {
				t.Errorf("in the %s: %s", where, got)
			}
		}
	})
}
