package httpapi_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func TestPollIsListedOrRefused(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		wantListed := func(name string, want bool) {
			t.Helper()
			all := rootGet[api.Verifiers](n, "/v1/verifiers").Verifiers
			if slices.ContainsFunc(all, func(v api.Verifier) bool { return v.Name == name }) != want {
				t.Errorf("%s is listed: want %t, got %+v", name, want, all)
			}
		}
		for name, query := range map[string]string{"a": "id=a", "b": "id=b&run=", "c": "id=c&run=same", "d": "id=d&id=d&cursor=odd"} {
			for range 2 {
				n.Root(http.MethodGet, "/v1/feed?wait_ms=0&"+query, "").Want(http.StatusOK)
				wantListed(name, true)
				n.Root(http.MethodDelete, "/v1/feed?"+query, "").Want(http.StatusNoContent)
				wantListed(name, false)
			}
		}
		wantNativeError(t, n.Root(http.MethodGet, "/v1/feed?id=c&run=same", ""), http.StatusConflict, "conflict")
		wantListed("c", false)
		n.Root(http.MethodGet, "/v1/feed?id=a", "").Want(http.StatusOK)
		wantListed("a", true)

		for _, query := range []string{"id=e;f", "id=100%", "id=&id=e", "id=e&run=%1F"} {
			wantNativeError(t, n.Root(http.MethodGet, "/v1/feed?"+query, ""), http.StatusBadRequest, "bad_request")
		}
	})
}
