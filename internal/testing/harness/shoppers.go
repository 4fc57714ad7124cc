package harness

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Derive derives a token as root.
func (n *Node) Derive(parentID, body string) api.Derived {
	n.t.Helper()
	return Decode[api.Derived](n.Root(http.MethodPost, "/v1/tokens/"+parentID+"/derive", body).Want(http.StatusCreated))
}

// SignOut revokes a subject of store 1, and returns the expiry that its entry outlasts.
func (n *Node) SignOut(subject string) time.Time {
	n.t.Helper()
	n.Root(http.MethodPost, "/v1/revocations", fmt.Sprintf(`{"store_id": 1, "subject": %q}`, subject)).Want(http.StatusOK)
	for line := range strings.Lines(n.Root(http.MethodGet, "/v1/feed?wait_ms=0", "").Want(http.StatusOK).Body) {
		var batch feed.Batch
		if err := json.Unmarshal([]byte(line), &batch); err != nil {
			n.t.Fatal(err)
		}
		for _, e := range batch.Entries {
			if e.Subject == subject {
				return time.Unix(e.Lapse-revocation.Linger, 0)
			}
		}
	}
	n.t.Fatalf("the feed has no entry for %s", subject)
	return time.Time{}
}
