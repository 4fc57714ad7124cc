//go:build unix

package upgrade

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// A view is what an issuer's APIs show, value by value. It is read from the JSON
// itself, so that no field is missed for want of a place in today's types.
type view struct {
	t      *testing.T
	issuer *harness.Node
	facts  facts
}

// keysAndCredentials is the part of everything that replicas keep in their files.
func keysAndCredentials(t *testing.T, issuer *harness.Node) facts {
	t.Helper()
	v := view{t, issuer, facts{}}
	v.addItems("/v1/keys", "keys", "kid")
	v.addItems("/.well-known/jwks.json", "keys", "kid")
	v.addAnswer("/v1/credentials")
	v.addAnswer("/tokens")
	return v.facts
}

// everything is all that an issuer shows of a shop. Reading it changes nothing.
func everything(t *testing.T, issuer *harness.Node) facts {
	t.Helper()
	v := view{t, issuer, keysAndCredentials(t, issuer)}
	v.addItems("/v1/audit?limit=500", "events", "id")
	for _, path := range []string{
		"/v1/tokens", "/v1/tokens?store_id=8", "/v1/tokens?status=revoked",
		"/api/custom/tokens", "/storefront_keys.json", "/listApiKeys",
	} {
		v.addAnswer(path)
	}
	for _, token := range harness.Decode[api.Tokens](v.get("/v1/tokens")).Tokens {
		v.addAnswer("/v1/tokens/" + token.ID + "/usage")
	}
	return v.facts
}

func (v view) get(path string) *harness.Response {
	v.t.Helper()
	return v.issuer.Root(http.MethodGet, path, "").Want(http.StatusOK)
}

func (v view) addAnswer(path string) {
	v.t.Helper()
	v.add(path+" ", jsontext.Value(v.get(path).Body))
}

// addItems is addAnswer for a list that may grow: it knows each item by its id.
func (v view) addItems(path, list, id string) {
	v.t.Helper()
	var items []map[string]jsontext.Value
	check(v.t, json.Unmarshal(harness.Decode[map[string]jsontext.Value](v.get(path))[list], &items))
	for _, item := range items {
		for name, value := range item {
			v.add(path+" "+strings.Trim(string(item[id]), `"`)+"/"+name, value)
		}
	}
}

// add records each value in a tree of JSON, and the length of each list.
func (v view) add(name string, value jsontext.Value) {
	switch value.Kind() {
	case '{':
		var members map[string]jsontext.Value
		check(v.t, json.Unmarshal(value, &members))
		for key, member := range members {
			v.add(name+"/"+key, member)
		}
	case '[':
		var items []jsontext.Value
		check(v.t, json.Unmarshal(value, &items))
		v.facts[name] = "a list of " + strconv.Itoa(len(items))
		for n, item := range items {
			v.add(name+"/"+strconv.Itoa(n), item)
		}
	default:
		v.facts[name] = string(value)
	}
}
