package console

import (
	"cmp"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// creator reads whose tokens to end, and says so in words.
func (v *visit) creator() (cut issuer.CreatorCutoff, target string) {
	cut = issuer.CreatorCutoff{CreatedBy: v.form.Text("created_by"), Store: adapter.Optional(v.form.Exact("store_id"))}
	who := v.party(cut.CreatedBy)
	if target = "Created by " + who.String(); who.Name != "" {
		target += " (" + who.ID + ")"
	}
	if store := cmp.Or(v.form.Exact("store_id"), v.caller.Store()); store != "" {
		return cut, target + ", for store " + showBlanks(store)
	}
	return cut, target + ", for any store"
}

func (v *visit) confirmRevokeCreator() error {
	cut, target := v.creator()
	if cut.CreatedBy == "" {
		return v.retry(jsonbody.Fields{"created_by": "give a credential's client ID, root, or a person's address"}, v.revokeForm)
	}
	count := "This ends every token that they created, at once and for good."
	if v.caller.Can(issuer.View) {
		q := issuer.Query{CreatedBy: cut.CreatedBy, Store: v.form.Exact("store_id"), Live: true, Paging: issuer.Paging{Limit: 500}}
		tokens, next, err := v.iss.Tokens(v.ctx(), v.caller, q)
		switch n := plural(int64(len(tokens)), "token"); {
		case err != nil:
			return v.retry(err, v.revokeForm)
		case next == "" && len(tokens) == 0:
			count = noActiveToken
		case next == "":
			count = "This ends " + n + " at once, for good."
		case len(tokens) > 0:
			count = "This ends at least " + n + " at once, for good."
		}
	}
	return v.confirm(confirmation{
		Title: "Revoke all of their tokens?", Target: target, Button: "Revoke all tokens",
		Action: "/revoke/creator", Carry: []string{"created_by", "store_id"}, Back: "/revoke",
		Consequences: []string{
			count, "That includes suspended tokens and those that they got by a rotation. The tokens derived from any of them end too.",
			"It does not stop them from creating more. After a leak, first delete the credential or rotate its secret at once, or end the person's sign-ins.",
			"A token whose creator is unknown is left alone.",
		},
	})
}

func (v *visit) revokeCreator() error {
	// A second one would end the tokens that were minted since the first.
	if v.repeated() {
		return v.confirmRevokeCreator()
	}
	cut, target := v.creator()
	r, err := v.iss.RevokeCreatedBy(v.ctx(), v.caller, cut)
	if err != nil {
		return v.retry(err, v.confirmRevokeCreator)
	}
	v.spendTicket()
	o := outcome{
		Title: plural(int64(r.Revoked), "token") + " revoked", Target: target, Receipt: &r.Receipt, Back: "/",
		Message:  "No token that is on record as theirs can be used again.",
		Warnings: adapter.Each(r.Warnings, func(w string) string { return sentence(strings.TrimPrefix(w, "created_by: ")) }),
	}
	if !r.Matched {
		o.Title, o.Doubtful, o.Back = "No token matched", true, "/revoke"
		o.Message = "No token is on record as theirs, so nothing was revoked."
	}
	return v.done(o)
}
