package client

import (
	"context"
	"net/http"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A Receipt says which verifiers know of a revocation, a change or a suspension.
// That is stored whatever the receipt says.
type Receipt struct {
	// Confirmed counts the verifiers that act on it from now on.
	Confirmed int `json:"confirmed"`
	// Pending names those that may not until they reach the issuer. One that is too old
	// for a change or a suspension is pending until it is upgraded.
	Pending []string `json:"pending"`
	// Matched says whether the issuer knows of any token of the store or the
	// subject. If not, check the spelling. It is nil if the issuer did not look.
	Matched *bool `json:"matched,omitzero"`
	// Warnings name what looks like a slip in the store or the subject. Log them.
	Warnings []string `json:"warnings,omitempty"`
}

func (r Receipt) whole() bool { return r.Pending != nil }

// Revoke ends a minted token, and all that were derived from it. Like every way
// to revoke, it needs the permission TRANSACT and is safe to repeat.
func (c *Client) Revoke(ctx context.Context, id string) (Receipt, error) {
	return callToken[Receipt](ctx, c, http.MethodDelete, id, "", nil)
}

// RevokeToken ends a token that is given in full. It may be a derived one.
func (c *Client) RevokeToken(ctx context.Context, token string) (Receipt, error) {
	return c.revoke(ctx, api.Revoke{Token: &token})
}

// RevokeSubject ends the tokens that have been minted or derived so far for one
// subject of a store. An empty subject is an error.
func (c *Client) RevokeSubject(ctx context.Context, storeID, subject string) (Receipt, error) {
	return c.revoke(ctx, api.Revoke{StoreID: new(jsonbody.Text(storeID)), Subject: new(jsonbody.Text(subject))})
}

// RevokeStore ends every token that a store has so far.
func (c *Client) RevokeStore(ctx context.Context, storeID string) (Receipt, error) {
	return c.revoke(ctx, api.Revoke{StoreID: new(jsonbody.Text(storeID))})
}

// A CreatorReceipt is the receipt of [Client.RevokeCreatedBy]. Matched says whether any
// record has the creator, and Warnings what the revocation may have missed.
type CreatorReceipt struct {
	Receipt
	// Revoked is how many live tokens it ended, apart from derived ones.
	Revoked int `json:"revoked"`
}

// RevokeCreatedBy ends the tokens that a creator has minted so far, and those derived from
// them. The creator is as in a [Filter], but an empty one is an error. A credential can go
// on minting, so delete it first.
func (c *Client) RevokeCreatedBy(ctx context.Context, creator string) (CreatorReceipt, error) {
	return c.revokeCreator(ctx, api.Revoke{CreatedBy: &creator})
}

// RevokeCreatedByIn is [Client.RevokeCreatedBy] for one store's tokens. An empty store is an error.
func (c *Client) RevokeCreatedByIn(ctx context.Context, storeID, creator string) (CreatorReceipt, error) {
	return c.revokeCreator(ctx, api.Revoke{StoreID: new(jsonbody.Text(storeID)), CreatedBy: &creator})
}

func (c *Client) revokeCreator(ctx context.Context, in api.Revoke) (CreatorReceipt, error) {
	r, err := call[CreatorReceipt](ctx, c, http.MethodPost, "/v1/revocations", &in)
	return r, c.ifNoField(err, "created_by", "to revoke by creator")
}

// revoke sends an empty text as it is, and the issuer refuses it. Left out, it
// would widen the request.
func (c *Client) revoke(ctx context.Context, in api.Revoke) (Receipt, error) {
	return call[Receipt](ctx, c, http.MethodPost, "/v1/revocations", &in)
}
