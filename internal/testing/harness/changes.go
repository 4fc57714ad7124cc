package harness

import (
	"net/http"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// Token returns a token's record.
func (n *Node) Token(id string) api.Token {
	n.t.Helper()
	return Decode[api.Token](n.Root(http.MethodGet, "/v1/tokens/"+id, "").Want(http.StatusOK))
}

// Change gives a token new values as root.
func (n *Node) Change(id, body string) api.Receipt {
	n.t.Helper()
	return *Decode[api.Token](n.Root(http.MethodPatch, "/v1/tokens/"+id, body).Want(http.StatusOK)).Receipt
}

// Rotate replaces a token as root, with the default grace period.
func (n *Node) Rotate(id string) api.Token {
	n.t.Helper()
	return Decode[api.Token](n.Root(http.MethodPost, "/v1/tokens/"+id+"/rotate", `{}`).Want(http.StatusCreated))
}

// SuspendStore suspends a store as root.
func (n *Node) SuspendStore(id string) api.Receipt {
	n.t.Helper()
	return Decode[api.Receipt](n.Root(http.MethodPost, "/v1/stores/"+id+"/suspend", "").Want(http.StatusOK))
}

// ResumeStore undoes SuspendStore.
func (n *Node) ResumeStore(id string) api.Receipt {
	n.t.Helper()
	return Decode[api.Receipt](n.Root(http.MethodPost, "/v1/stores/"+id+"/resume", "").Want(http.StatusOK))
}
