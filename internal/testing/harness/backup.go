package harness

import (
	"bytes"
	"io"
	"net/http"
	"time"

	"github.com/mintmark-auth/mintmark/internal/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

func (n *Node) admin() *client.Client {
	return client.New(n.URL, RootSecret, &http.Transport{DisableKeepAlives: true}, time.Minute)
}

// Backup returns an issuer's backup.
func (n *Node) Backup() []byte {
	n.t.Helper()
	var b bytes.Buffer
	if _, err := n.admin().Backup(n.t.Context(), &b, func(api.Counts) {}); err != nil {
		n.t.Fatal(err)
	}
	return b.Bytes()
}

// Restore streams a whole backup into an issuer, and returns the last step.
func (n *Node) Restore(data []byte) api.RestoreStep {
	n.t.Helper()
	last, err := n.admin().Restore(n.t.Context(), io.MultiReader(bytes.NewReader(data)), func(api.RestoreStep) {})
	if err != nil || last.Done != last.Total {
		n.t.Fatalf("restored (%s) of (%s): %v", last.Done, last.Total, err)
	}
	return last
}
