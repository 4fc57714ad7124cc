package console

import (
	"net/http"
	"slices"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func (v *visit) listKeys() (err error) {
	var ring []issuer.Key
	if v.caller.Can(issuer.View) {
		if ring, err = v.iss.Keys(v.ctx(), v.caller); err != nil {
			return err
		}
	}
	return v.show("keys", ring)
}

func (v *visit) rotateKeyForm() error { return v.show("key-rotate", nil) }

func (v *visit) rotateKey() error {
	if v.repeated() {
		return v.rotateKeyForm()
	}
	key, err := v.iss.RotateKey(v.ctx(), v.caller, "", v.form.Has("immediate", "yes"))
	if err != nil {
		return v.retry(err, v.rotateKeyForm)
	}
	message := "It signs new tokens from now on."
	if key.State == "next" {
		message = "It starts signing " + relative(key.SignsFrom, v.iss.Now()) + "."
	}
	v.spendTicket()
	return v.done(outcome{Title: "New key created", Target: key.ID, Message: message + " Existing tokens keep working.", Back: "/keys"})
}

func (v *visit) confirmRevokeKey() error {
	// Revoking needs no permission to list, and then the id is taken on trust.
	ring, err := v.iss.Keys(v.ctx(), v.caller)
	if err == nil && !slices.ContainsFunc(ring, func(k issuer.Key) bool { return k.ID == v.form.Text("id") }) {
		return &adapter.Problem{Status: http.StatusNotFound, Message: "no such key"}
	}
	return v.confirm(confirmation{
		Title: "Revoke this key?", Target: v.form.Text("id"),
		Button: "Revoke key and its tokens", Action: "/keys/revoke", Carry: []string{"id"}, Back: "/keys",
		Consequences: []string{
			"Every token that it signed stops working at once, in every store, for good. So do the tokens derived from those.",
			"If it is the signing key, a new one takes over, and you may have to sign in again.",
			"Do this only if the key has leaked. Otherwise rotate it, which breaks nothing.",
		},
	})
}

func (v *visit) revokeKey() error {
	receipt, err := v.iss.RevokeKey(v.ctx(), v.caller, v.form.Text("id"))
	if err != nil {
		return v.retry(err, v.confirmRevokeKey)
	}
	return v.done(outcome{
		Title: "Key revoked", Target: v.form.Text("id"), Message: "No token that it signed can be used again.",
		Receipt: &receipt, Back: "/keys",
	})
}
