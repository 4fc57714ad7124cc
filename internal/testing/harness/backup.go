package harness

import (
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
)

// Backup returns an issuer's backup, which it has found whole.
func (n *Node) Backup() []byte {
	n.t.Helper()
	data := n.Root(http.MethodGet, "/v1/backup", "").Want(http.StatusOK).Body
	if _, err := backupfile.Read(strings.NewReader(data), func(store.Change) error { return nil }); err != nil {
		n.t.Fatal(err)
	}
	return []byte(data)
}

// Restore sends a whole backup to an issuer, and returns the last step.
func (n *Node) Restore(data []byte) (last api.RestoreStep) {
	n.t.Helper()
	steps := strings.Split(strings.TrimSpace(n.Root(http.MethodPost, "/v1/restore", string(data)).Want(http.StatusOK).Body), "\n")
	line := steps[len(steps)-1]
	if err := json.Unmarshal([]byte(line), &last); err != nil || last.Receipt == nil || last.Done != last.Total {
		n.t.Fatalf("the restore ended with %s (%v)", line, err)
	}
	return last
}
