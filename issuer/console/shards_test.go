package console_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestAdminsWorkOnWithoutAShard(t *testing.T) {
	t.Parallel()
	cluster := testenv.StartCluster(t, "--cluster-require-full-coverage", "no")
	home := cluster.NodeFor("{mintmark}")
	away := cluster.Nodes[slices.IndexFunc(cluster.Nodes, func(r *testenv.Redis) bool { return r != home })]
	node := harness.Issuer(t, append(harness.OnRedis(home.URL()), "--redis-cluster", "--redis-timeout", "10s")...)
	edge, admin := harness.Edge(t, node.URL), signIn(t, node.URL, harness.RootSecret)
	const rmz = "/api/custom/tokens"
	for range 60 { // so that every shard has some
		edge.WantCheck("ok", node.Mint(`{}`).Token)
		node.Root(http.MethodPost, rmz, `{"domain": "`+node.Mint(`{}`).ID+`", "permissions": ["read_store"], "environment": "development"}`).Want(http.StatusOK)
	}
	list := func() []api.Token {
		return harness.Decode[api.Tokens](node.Root(http.MethodGet, "/v1/tokens?limit=500", "").Want(http.StatusOK)).Tokens
	}
	awaitUses := func(want int64) {
		t.Helper()
		testenv.Eventually(t, "every use is counted once", func() bool {
			var uses int64
			for _, token := range list() {
				uses += token.UsageCount
			}
			return uses == want
		})
	}
	awaitUses(60)

	away.Kill()
	all := list()
	lost := all[slices.IndexFunc(all, func(token api.Token) bool {
		return harness.Decode[api.Token](node.Root(http.MethodGet, "/v1/tokens/"+token.ID, "").Want(http.StatusOK)).UsageUnknown
	})]
	if !lost.UsageUnknown {
		t.Error("the list does not say that usage is unknown")
	}
	for _, path := range []string{"/v1/tokens/" + lost.ID + "/usage", "/v1/backup", rmz} {
		if r := node.Root(http.MethodGet, path, "").Want(http.StatusServiceUnavailable); !strings.Contains(r.Body, "shard") {
			t.Errorf("%s does not name the cause: %s", path, r.Body)
		}
	}
	if !strings.Contains(node.Log(), away.Addr()) {
		t.Error("the log does not name the shard")
	}
	admin.get("/tokens").want(http.StatusOK, "Unknown")
	admin.get("/tokens/"+lost.ID).want(http.StatusOK, "usage cannot be shown", "Revoke")

	node.Do(http.MethodGet, "/readyz", "").Want(http.StatusOK)
	if r := node.Revoke(lost.ID); r.Confirmed != 2 {
		t.Errorf("the receipt is %+v", r)
	}
	parent := node.Mint(`{}`)
	edge.WantCheck("ok", node.Derive(parent.ID, `{"subject": "ada"}`).Token)

	away.Start()
	awaitUses(61)
}
