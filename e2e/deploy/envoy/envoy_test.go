//go:build deploy

package envoy

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	clusterv3 "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	routev3 "github.com/envoyproxy/go-control-plane/envoy/config/route/v3"
	authzv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/ext_authz/v3"
	managerv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/http_connection_manager/v3"
	earlyv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/http/early_header_mutation/header_mutation/v3"
	matcherv3 "github.com/envoyproxy/go-control-plane/envoy/type/matcher/v3"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestWiring(t *testing.T) {
	manager, authz := all[*managerv3.HttpConnectionManager](t)[0], all[*authzv3.ExtAuthz](t)[0]
	ports := map[string]uint32{}
	for _, c := range all[*clusterv3.Cluster](t) {
		ports[c.GetName()] = c.GetLoadAssignment().GetEndpoints()[0].GetLbEndpoints()[0].GetEndpoint().GetAddress().GetSocketAddress().GetPortValue()
	}
	first := manager.GetHttpFilters()[0]
	options := all[*routev3.Route](t)[0].GetTypedPerFilterConfig()[first.GetName()]
	early, answer := all[*earlyv3.HeaderMutation](t)[0].GetMutations()[0].GetAppend(), authz.GetHttpService().GetAuthorizationResponse()
	for what, holds := range map[string]bool{
		"ask before it routes":          first.GetTypedConfig().MessageIs(authz),
		"ask the edge":                  ports[authz.GetHttpService().GetServerUri().GetCluster()] == 8081,
		"answer an outage with 503":     !authz.GetFailureModeAllow() && authz.GetStatusOnError().GetCode() == http.StatusServiceUnavailable,
		"take the peer for the client":  manager.GetUseRemoteAddress().GetValue() && manager.GetXffNumTrustedHops() == 0,
		"replace the client's identity": lists(answer.GetAllowedUpstreamHeaders(), "x-token-store") && lists(answer.GetAllowedUpstreamHeaders(), "x-token-parent"),
		"drop the client's parent":      early.GetHeader().GetKey() == "x-token-parent" && early.GetAppendAction() == corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD,
		"pass a refusal on whole":       answer.GetAllowedClientHeaders() == nil,
		"tell the client its limit":     lists(answer.GetAllowedClientHeadersOnSuccess(), "x-ratelimit-remaining"),
		"let a page read it":            lists(answer.GetAllowedClientHeadersOnSuccess(), "access-control-expose-headers"),
		"name the filter in its route":  options != nil,
		"route to the API":              !slices.ContainsFunc(all[*routev3.RouteAction](t), func(r *routev3.RouteAction) bool { return ports[r.GetCluster()] != 3000 }),
	} {
		if !holds {
			t.Errorf("Envoy must %s", what)
		}
	}
}

func TestRemovesWhatNginxRemoves(t *testing.T) {
	_, api, _ := strings.Cut(example(t, "nginx/nginx.conf"), "proxy_pass http://api;")
	api, _, _ = strings.Cut(api, "location ")
	blanked := regexp.MustCompile(`proxy_set_header +(\S+) +"";`).FindAllStringSubmatch(api, -1)
	if len(blanked) == 0 {
		t.Fatal("found no header that nginx removes")
	}
	removed := all[*routev3.RouteConfiguration](t)[0].GetRequestHeadersToRemove()
	for _, line := range blanked {
		if !slices.Contains(removed, strings.ToLower(line[1])) {
			t.Errorf("the API gets a client's %s", line[1])
		}
	}
}

func lists(list *matcherv3.ListStringMatcher, name string) bool {
	return slices.ContainsFunc(list.GetPatterns(), func(m *matcherv3.StringMatcher) bool {
		return m.GetExact() == name || m.GetPrefix() != "" && strings.HasPrefix(name, m.GetPrefix())
	})
}

type headers map[string]string

// ask stands in for Envoy: it sends a real edge the check that, by Envoy's
// documentation, the example makes of a request. It returns "ok" or the refusal's code.
func ask(t *testing.T, edge *harness.Node, method, path, body string, client headers) string {
	t.Helper()
	authz := all[*authzv3.ExtAuthz](t)[0]
	sent := maps.Clone(client)
	maps.DeleteFunc(sent, func(name, _ string) bool { return !lists(authz.GetAllowedHeaders(), name) })
	format := strings.NewReplacer("%DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT%", "192.0.2.7", "%REQ(content-length)%", client["content-length"])
	for _, h := range authz.GetHttpService().GetAuthorizationRequest().GetHeadersToAdd() {
		if value := format.Replace(h.GetValue()); value != "" {
			sent[h.GetKey()] = value
		}
	}
	var pairs []string
	for name, value := range sent {
		pairs = append(pairs, name, value)
	}
	buffered := 0
	if method == all[*routev3.HeaderMatcher](t)[0].GetStringMatch().GetExact() {
		buffered = min(len(body), int(all[*authzv3.BufferSettings](t)[0].GetMaxRequestBytes()))
	}
	answer := edge.Do(method, authz.GetHttpService().GetPathPrefix()+path, body[:buffered], pairs...)
	if answer.Status == http.StatusOK {
		return "ok"
	}
	return cmp.Or(answer.Header.Get("X-Token-Error"), answer.Body)
}

func TestTheGateGetsWhatItNeeds(t *testing.T) {
	const shop = "https://shop.example.com"
	issuer := harness.Issuer(t)
	edge := harness.Edge(t, issuer.URL, "--config", testenv.Root()+"/examples/edge.yaml")
	own := "https://" + edge.Addr
	reader := issuer.Mint(`{"scopes": ["read_cart"]}`).Token
	page := issuer.Mint(`{"scopes": ["read_cart"], "allowed_origins": ["` + shop + `", "` + own + `"]}`).Token
	office := issuer.Mint(`{"scopes": ["read_cart"], "allowed_ips": ["192.0.2.7"]}`).Token
	other := issuer.Mint(`{"scopes": ["read_cart"], "allowed_ips": ["192.0.2.8"]}`).Token
	preflight := func(name, value string) headers {
		return headers{"origin": shop, "access-control-request-method": "POST", name: value}
	}
	posing := headers{
		"x-forwarded-method": "GET", "x-forwarded-uri": "/status",
		"x-original-method": "GET", "x-original-uri": "/status", "x-original-url": shop + "/status",
	}
	for name, c := range map[string]struct {
		method, body string
		headers      headers
		want         string
	}{
		"bearer":              {"GET", "", headers{"authorization": "Bearer " + reader}, "ok"},
		"custom token":        {"GET", "", headers{"x-custom-token": reader}, "ok"},
		"a write":             {"POST", "{}", headers{"x-api-key": reader}, "missing_scope"},
		"origin":              {"GET", "", headers{"x-api-key": page, "origin": shop}, "ok"},
		"referer":             {"GET", "", headers{"x-api-key": page, "referer": shop + "/cart"}, "ok"},
		"same origin":         {"GET", "", headers{"x-api-key": page, "sec-fetch-site": "same-origin", "x-forwarded-proto": "https"}, "ok"},
		"address":             {"GET", "", headers{"x-api-key": office}, "ok"},
		"a claimed address":   {"GET", "", headers{"x-api-key": other, "x-forwarded-for": "192.0.2.8"}, "ip_not_allowed"},
		"a claimed path":      {"DELETE", "", posing, "missing_token"},
		"preflight":           {"OPTIONS", "", preflight("content-length", "0"), "ok"},
		"OPTIONS with a type": {"OPTIONS", "", preflight("content-type", "text/plain"), "missing_token"},
		"OPTIONS with length": {"OPTIONS", "", preflight("content-length", "2"), "missing_token"},
		"OPTIONS with chunks": {"OPTIONS", "{}", preflight("x-forwarded-content-length", "0"), "missing_token"},
	} {
		if got := ask(t, edge, c.method, "/cart/1", c.body, c.headers); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
