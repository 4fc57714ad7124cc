package compat_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	get  = http.MethodGet
	post = http.MethodPost
	del  = http.MethodDelete

	shop = "https://shop.example.com"
)

// onEachStore runs a test on each store, side by side with the other tests.
func onEachStore(t *testing.T, test func(t *testing.T, flags []string)) {
	t.Helper()
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		t.Parallel()
		test(t, flags)
	})
}

// wantJSON fails unless body has exactly the members and values of want. There,
// "#" stands for any number, and text after "~" is a regular expression.
func wantJSON(t *testing.T, body, want string) {
	t.Helper()
	if !matches(parse(t, body), parse(t, want)) {
		t.Errorf("got  %s\nwant %s", strings.TrimSpace(body), want)
	}
}

func parse(t *testing.T, text string) (tree any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &tree); err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return tree
}

func matches(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		object, ok := got.(map[string]any)
		for name := range want {
			member, present := object[name]
			ok = ok && present && matches(member, want[name])
		}
		return ok && len(object) == len(want)
	case []any:
		list, ok := got.([]any)
		ok = ok && len(list) == len(want)
		for n := range want {
			ok = ok && matches(list[n], want[n])
		}
		return ok
	case string:
		if _, number := got.(float64); want == "#" {
			return number
		}
		if pattern, ok := strings.CutPrefix(want, "~"); ok {
			text, ok := got.(string)
			return ok && regexp.MustCompile(pattern).MatchString(text)
		}
	}
	return got == want
}

// field returns what is at a path such as data.0.id, as text or else as JSON.
func field(t *testing.T, r *harness.Response, path string) string {
	t.Helper()
	tree := parse(t, r.Body)
	for step := range strings.SplitSeq(path, ".") {
		object, _ := tree.(map[string]any)
		list, _ := tree.([]any)
		if n, err := strconv.Atoi(step); err == nil && n < len(list) {
			tree = list[n]
		} else if member, ok := object[step]; ok {
			tree = member
		} else {
			t.Fatalf("there is no %s in %.2000s", path, r.Body)
		}
	}
	if text, ok := tree.(string); ok {
		return text
	}
	text, _ := json.Marshal(tree, json.Deterministic(true))
	return string(text)
}

func wantField(t *testing.T, r *harness.Response, path, want string) {
	t.Helper()
	if got := field(t, r, path); got != want {
		t.Errorf("%s is %s, want %s", path, got, want)
	}
}

func claimsOf(t *testing.T, token string) (claims verifier.Claims) {
	t.Helper()
	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[1])
	if err == nil {
		err = json.Unmarshal(payload, &claims)
	}
	if err != nil {
		t.Fatal(err)
	}
	return claims
}

func wantLifetime(t *testing.T, token string, seconds int64) {
	t.Helper()
	if c := claimsOf(t, token); c.Expires-c.IssuedAt != seconds {
		t.Errorf("the token lives for %d s, want %d", c.Expires-c.IssuedAt, seconds)
	}
}

// waitForUsage waits until the issuer has counted a token so many times.
func waitForUsage(t *testing.T, iss *harness.Node, token string, count int64) {
	t.Helper()
	id := claimsOf(t, token).ID
	testenv.Eventually(t, fmt.Sprint("the count is ", count), func() bool { return iss.Usage(id).Count == count })
}

// storeAdmin returns the secret of a credential that is bound to a store.
func storeAdmin(iss *harness.Node, store string) string {
	return iss.Credential(fmt.Sprintf(`{"store_id": %q, "permissions": ["VIEW", "TRANSACT", "MANAGE"]}`, store)).ClientSecret
}

func rmzBody(domain, environment string) string {
	return fmt.Sprintf(`{"domain": %q, "permissions": ["read_products"], "environment": %q}`, domain, environment)
}

const yetiTokens = "/api/rest/admin/customer-tokens"

func yetiBody(customer string) string {
	return `{"data": {"relationships": {"customer": {"data": {"id": ` + customer + `}}}}}`
}
