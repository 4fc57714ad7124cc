package console

import (
	"errors"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

// shownNavigation leaves the list of sign-ins out when nobody can be on it.
func (v *visit) shownNavigation() []link {
	return slices.DeleteFunc(navigation(v.caller), func(l link) bool { return l.Path == "/sign-ins" && v.sso().Issuer == "" })
}

func (v *visit) listSignIns() error {
	all, err := v.iss.SignIns(v.ctx(), v.caller)
	if err != nil {
		return err
	}
	return v.show("sign-ins", all)
}

func (v *visit) confirmEndSignIns() error {
	consequences := []string{
		"They are signed out at once, in every browser.",
		"They can sign in again. To keep them out, first remove them at the provider, or from sso.roles.",
		"The tokens and credentials that they created keep working.",
	}
	if v.caller.Store() != "" {
		consequences[0] = "Their sign-ins for your store end at once, in every browser."
	}
	return v.confirm(confirmation{
		Title: "Sign this person out?", Target: v.form.Text("person"), Consequences: consequences,
		Button: "End sign-ins", Action: "/sign-ins/end", Carry: []string{"person"}, Back: "/sign-ins",
	})
}

func (v *visit) endSignIns() error {
	ended, err := v.iss.EndSignIns(v.ctx(), v.caller, v.form.Text("person"))
	if _, mistyped := errors.AsType[jsonbody.Fields](err); mistyped {
		return v.retry(err, v.listSignIns)
	} else if err != nil {
		return v.retry(err, v.confirmEndSignIns)
	}
	return v.done(outcome{
		Title: "Sign-ins ended", Target: v.form.Text("person"), Message: "They must sign in again to use the console.",
		Receipt: &ended.Receipt, Warnings: ended.Warnings, Doubtful: ended.Listed == 0, Back: "/sign-ins",
	})
}
