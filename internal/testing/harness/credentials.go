package harness

import (
	"encoding/base64"
	"net/http"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// ChangeCredential gives a credential new values as root.
func (n *Node) ChangeCredential(id, body string) api.Credential {
	n.t.Helper()
	return Decode[api.Credential](n.Root(http.MethodPatch, "/v1/credentials/"+id, body).Want(http.StatusOK))
}

// RotateCredential gives a credential a new secret as root.
func (n *Node) RotateCredential(id, body string) api.Credential {
	n.t.Helper()
	return Decode[api.Credential](n.Root(http.MethodPost, "/v1/credentials/"+id+"/rotate", body).Want(http.StatusOK))
}

// AdminToken trades a secret for an admin token with all of its permissions.
func (n *Node) AdminToken(secret string) string {
	n.t.Helper()
	r := n.Do(http.MethodPost, "/oauth/token", "grant_type=client_credentials",
		"Authorization", "Bearer "+secret, "Content-Type", "application/x-www-form-urlencoded")
	return Decode[struct {
		Token string `json:"access_token"`
	}](r.Want(http.StatusOK)).Token
}

// Basic is the Authorization value for an id and a secret.
func Basic(id, secret string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(id+":"+secret))
}
