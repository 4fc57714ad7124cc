package console

import (
	"cmp"
	"errors"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
	"github.com/mintmark-auth/mintmark/verifier"
)

func (v *visit) revokeForm() error { return v.show("revoke", nil) }

func tokenConfirmation(name string, derived bool, action, field, back string) confirmation {
	effect := "Every website and app that uses it is refused at once, and so is every token derived from it."
	if derived {
		effect = "Whoever uses it is refused at once. Its parent and the other tokens derived from that keep working."
	}
	return confirmation{
		Title: "Revoke this token?", Target: name, Button: "Revoke token", Action: action, Carry: []string{field}, Back: back,
		Consequences: []string{effect, "A revoked token can never be brought back."},
	}
}

func (v *visit) tokenRevoked(name, back string, r *issuer.Revocation) error {
	o := outcome{Title: "Token revoked", Target: name, Message: "It can never be used again.", Receipt: &r.Receipt, Back: back}
	if !r.WasActive {
		o.Message = "It had already stopped working."
	}
	return v.done(o)
}

func (v *visit) confirmRevoke() error {
	name, err := v.tokenName()
	if err != nil {
		return err
	}
	return v.confirm(tokenConfirmation(name, false, "/tokens/revoke", "id", v.tokenPath()))
}

func (v *visit) revoke() error {
	r, err := v.iss.Revoke(v.ctx(), v.caller, v.form.Text("id"))
	if err != nil {
		return v.retry(err, v.confirmRevoke)
	}
	return v.tokenRevoked(nameOf(&r.Token), v.tokenPath(), &r)
}

// pasted returns the claims of the token in the form, if the caller may know of it.
func (v *visit) pasted() (*verifier.Claims, error) {
	e, err := v.examine(verifier.Request{})
	if err != nil {
		return nil, err
	}
	if e.Claims == nil {
		return nil, jsonbody.Fields{"token": e.Err().Error()}
	}
	return e.Claims, nil
}

func (v *visit) confirmRevokePasted() error {
	if id := v.form.token(); id != "" && strings.Trim(id, "0123456789") == "" {
		return v.redirect("/tokens/revoke?id=" + id)
	}
	claims, err := v.pasted()
	if err != nil {
		return v.retry(err, v.revokeForm)
	}
	return v.confirm(tokenConfirmation("Token "+claims.ID, claims.Parent != "", "/revoke/pasted", "token", "/revoke"))
}

func (v *visit) revokePasted() error {
	claims, err := v.pasted()
	if err != nil {
		return v.retry(err, v.revokeForm)
	}
	r, err := v.iss.RevokePresented(v.ctx(), v.caller, v.form.token())
	if err != nil {
		return v.retry(err, v.revokeForm)
	}
	return v.tokenRevoked("Token "+claims.ID, "/", &r)
}

// cutoff reads which tokens to end, and says so in words.
func (v *visit) cutoff() (cut issuer.Cutoff, target string) {
	cut = issuer.Cutoff{Store: cmp.Or(v.form.Exact("store_id"), v.caller.Store()), Subject: adapter.Optional(v.form.Exact("subject"))}
	if target = "Store " + showBlanks(cut.Store); cut.Subject != nil {
		target += ", subject " + showBlanks(*cut.Subject)
	}
	return cut, target
}

// countCutoff is cutoff with the number of active or suspended tokens that it selects. It
// drops the blanks around typed names, unless a token is spelt with them.
func (v *visit) countCutoff() (cut issuer.Cutoff, target string, n int, err error) {
	cut, target = v.cutoff()
	n, err = v.iss.CountActive(v.ctx(), v.caller, cut)
	// A form that comes back has had its names looked up, and its tokens may be gone.
	// A link may have an exact name that no record confirms, such as a derived token's subject.
	typed := !v.form.posted && !v.form.Any("exact")
	if typed && n == 0 && !errors.Is(err, issuer.ErrUnavailable) && v.form.trim("store_id", "subject") {
		return v.countCutoff()
	}
	return cut, target, n, err
}

const noActiveToken = "No active token is on record for it. Check the spelling before you go on."

func (v *visit) confirmRevokeStore() error {
	cut, target, n, err := v.countCutoff()
	if err != nil {
		return v.retry(err, v.revokeForm)
	}
	count := "This ends " + plural(int64(n), "active token") + " at once, for good. Suspended ones count as active here."
	if n == 0 && cut.Subject == nil {
		count = noActiveToken
	} else if n == 0 {
		count = "No active token is on record for it, as is usual for a shopper with derived tokens. Mintmark cannot check the spelling for you."
	}
	if cut.Subject != nil && *cut.Subject == cut.Store {
		count += " This subject is the store's ID, and so that of the shop's own tokens: every shopper's token ends with them."
	}
	return v.confirm(confirmation{
		Title: "Revoke all of its tokens?", Target: target, Button: "Revoke all tokens",
		Action: "/revoke/store", Carry: []string{"store_id", "subject"}, Back: "/revoke",
		Consequences: []string{
			count, "Its derived tokens end too. They have no record, and are not counted.",
			"Tokens that you create or derive afterwards work as usual.",
		},
	})
}

func (v *visit) revokeStore() error {
	// A second cutoff would end the tokens that were minted since the first.
	if v.repeated() {
		return v.confirmRevokeStore()
	}
	cut, target := v.cutoff()
	receipt, err := v.iss.RevokeAll(v.ctx(), v.caller, cut)
	if err != nil {
		return v.retry(err, v.revokeForm)
	}
	v.spendTicket()
	o := outcome{
		Title: "All tokens revoked", Target: target, Receipt: &receipt, Back: "/",
		Message: "None of its earlier tokens can be used again, derived or not. New ones work as usual.",
	}
	if !v.iss.Matches(v.ctx(), v.caller, cut) {
		o.Title, o.Doubtful, o.Back = "No token matched", true, "/revoke"
		o.Message = "Mintmark knows of no token for it, so check the spelling. The revocation is stored all the same."
	}
	return v.done(o)
}
