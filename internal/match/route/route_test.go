package route_test

import (
	"errors"
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/match/route"
)

func compile(tb testing.TB, more ...route.Rule) *route.Table {
	tb.Helper()
	table, err := route.Compile(append([]route.Rule{
		{Path: "/", Public: true},
		{Path: "/status", Public: true},
		{Methods: []string{"get"}, Path: "/cart/*", Scope: "read"},
		{Methods: []string{"POST", "DELETE"}, Path: "/cart/*", Scope: "read write"},
		{Path: "/stores/{store}/*"},
		{Path: "/orders/{id}/refund", Scope: "refund"},
		{Path: "/käse/", Scope: "cheese"},
		{Path: "/admin", Scope: "admin"},
	}, more...))
	if err != nil {
		tb.Fatal(err)
	}
	return table
}

func outcome(table *route.Table, request string) string {
	method, target, _ := strings.Cut(request, " ")
	switch m, err := table.Match(method, target); {
	case errors.Is(err, route.ErrAmbiguous) && !m.Found:
		return "ambiguous"
	case !m.Found:
		return "none"
	case m.Public:
		return "public"
	default:
		return strings.Join(m.Scopes, "+") + "@" + m.Store
	}
}

func TestMatch(t *testing.T) {
	table := compile(t)
	for request, want := range map[string]string{
		"GET /": "public", "PUT /status?a=/../;": "public", "GET /status/": "none", "GET /status/x": "none",
		"GET /cart": "read@", "HEAD /cart/": "read@", "GET /cart/a/.b": "read@", "GET /c%61rt/100%25": "read@", "GET /cart/why%3F": "read@",
		"DELETE /cart/1": "read+write@", "PUT /cart": "none", "GET /cartoon": "none", "GET /CART": "none",
		"GET /stores/42": "@42", "GET /stores/a%20b+c/x": "@a b+c", "GET /stores/": "none", "GET /stores": "none",
		"POST /orders/7/refund": "refund@", "POST /orders/7/8/refund": "none", "GET /k%C3%A4se/": "cheese@",
	} {
		if got := outcome(table, request); got != want {
			t.Errorf("%s: got %s, want %s", request, got, want)
		}
	}
}

func TestAmbiguousPaths(t *testing.T) {
	table := compile(t, route.Rule{Path: "/*"})
	for _, target := range []string{
		"", "cart", "*", "http://a.test/cart", "//cart", "/a//b", "/a/../b", "/a/.", "/a/%2e%2E/b", "/a/.%2e", "/a/..%20/b",
		"/a%2fb", "/a%2Fb", "/a%5cb", `/a\b`, "/a;b", "/a/..%3b/b", "/a%00", "/a%0d%0a", "/a\tb", "/a%7f", "/a b", "/a#b",
		"/%252e", "/%25%32%65", "/%25u002e", "/%u002e", "/%", "/%2", "/%zz", "/%c0%ae", "/a／b", "/．．/b",
	} {
		if got := outcome(table, "GET "+target); got != "ambiguous" {
			t.Errorf("%q: got %s", target, got)
		}
	}
}

func TestNearMissDoesNotReachAWiderRule(t *testing.T) {
	table := compile(t, route.Rule{Path: "/*"})
	for request, want := range map[string]string{
		"GET /ADMIN": "ambiguous", "GET /admin/": "ambiguous", "GET /admin.": "ambiguous", "GET /admin%3Fx": "ambiguous",
		"GET /Stores/7": "ambiguous", "GET /käse": "ambiguous", "delete /cart": "ambiguous", " /cart": "ambiguous",
		"GET /STATUS": "@", "GET /administer": "@", "GET /admin": "admin@",
	} {
		if got := outcome(table, request); got != want {
			t.Errorf("%s: got %s, want %s", request, got, want)
		}
	}
}

func TestCompileReportsEveryMistake(t *testing.T) {
	bad := []route.Rule{
		{Path: "/", Methods: []string{"PSOT"}},
		{Path: "/", Scope: "a, b"},
		{Path: "/", Scope: "a", Public: true},
		{Path: "/{store}", Public: true},
	}
	for p := range strings.FieldsSeq("cart /a?b /a/*/b /a* /a/** /a/../b /a//b /:store /{store /x{store} /{} /{store_id} /{Store} /{stor} /{store}/{store} /{rest...}") {
		bad = append(bad, route.Rule{Path: p})
	}
	_, err := route.Compile(bad)
	if err == nil || strings.Count(err.Error(), "routes[") != len(bad) || !strings.HasPrefix(err.Error(), "routes[0].methods: ") {
		t.Errorf("want %d mistakes, got:\n%v", len(bad), err)
	}
}

func TestEmpty(t *testing.T) {
	empty, err := route.Compile(nil)
	if err != nil || !empty.Empty() || compile(t).Empty() || outcome(nil, "GET /a") != "none" {
		t.Errorf("Empty is wrong (%v)", err)
	}
}

func TestMatchDoesNotAllocate(t *testing.T) {
	table := compile(t)
	for _, target := range []string{"/cart/1?x=%20", "/stores/42/orders", "/nowhere"} {
		if allocs := testing.AllocsPerRun(10, func() { _, _ = table.Match("GET", target) }); allocs != 0 {
			t.Errorf("%s: %v allocations", target, allocs)
		}
	}
}

// An upstream that decodes and cleans a path must land on the route that the gate judged.
func FuzzMatch(f *testing.F) {
	for _, seed := range []string{"/admin", "/stores/4%32/x", "/cart/../admin", "/%2561dmin", "/cart/?a"} {
		f.Add(seed)
	}
	table := compile(f, route.Rule{Path: "/*"})
	f.Fuzz(func(t *testing.T, target string) {
		_, _ = route.Compile([]route.Rule{{Path: target}})
		m, err := table.Match("GET", target)
		if err != nil {
			return
		}
		raw, _, _ := strings.Cut(target, "?")
		u, err := url.ParseRequestURI(raw)
		if err != nil {
			t.Fatalf("%q passed, but is no URL: %v", target, err)
		}
		clean := path.Clean(u.Path)
		if clean != "/" && clean != strings.TrimSuffix(u.Path, "/") {
			t.Fatalf("%q passed, but cleans to %q", target, clean)
		}
		if strings.EqualFold(clean, "/admin") && len(m.Scopes) == 0 {
			t.Fatalf("%q reaches /admin with no scope", target)
		}
		if rest, ok := strings.CutPrefix(clean, "/stores/"); ok && strings.Split(rest, "/")[0] != m.Store {
			t.Fatalf("%q was judged for store %q", target, m.Store)
		}
	})
}

func BenchmarkMatch(b *testing.B) {
	table := compile(b)
	for b.Loop() {
		_, _ = table.Match("GET", "/stores/42/products")
	}
}
