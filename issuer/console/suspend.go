package console

import (
	"github.com/mintmark-auth/mintmark/issuer"
)

// A suspension is one direction of the switch: true suspends, and false resumes.
type suspension bool

const suspend, resume suspension = true, false

func (s suspension) confirmToken(v *visit) error {
	name, err := v.tokenName()
	if err != nil {
		return err
	}
	c := confirmation{
		Title: "Suspend this token?", Target: name, Button: "Suspend token", Action: "/tokens/suspend", Carry: []string{"id"}, Back: v.tokenPath(),
		Consequences: []string{
			"Every website and app that uses it is refused at once, and so is every token derived from it.",
			"You can resume it at any time before it expires. If it has leaked, revoke it instead.",
		},
	}
	if s == resume {
		c.Title, c.Button, c.Action, c.Mild = "Resume this token?", "Resume token", "/tokens/resume", true
		c.Consequences = []string{"It works again at once, and so do the tokens derived from it, unless its store is suspended too."}
	}
	return v.confirm(c)
}

func (s suspension) token(v *visit) error {
	again := func() error { return s.confirmToken(v) }
	// A reload must not undo what somebody has done since.
	if v.repeated() {
		return again()
	}
	changed, err := v.iss.Change(v.ctx(), v.caller, v.form.Text("id"), issuer.ChangeRequest{Suspended: new(bool(s))})
	if err != nil {
		return v.retry(err, again)
	}
	v.spendTicket()
	switch {
	case s == suspend:
		return v.changed("Token suspended", "It is refused until you resume it.", &changed)
	case changed.StoreSuspended:
		return v.changed("Token resumed, but still refused", "Its own suspension is lifted, and its store's is not.", &changed)
	}
	return v.changed("Token resumed", "It works again.", &changed)
}

func (v *visit) listSuspendedStores() (err error) {
	var stores []string
	if v.caller.Can(issuer.View) {
		if stores, err = v.iss.SuspendedStores(v.ctx(), v.caller); err != nil {
			return err
		}
	}
	return v.show("stores", stores)
}

func (s suspension) confirmStore(v *visit) error {
	v.form.values.Del("subject") // a suspension has none
	_, target, n, err := v.countCutoff()
	if err != nil {
		return v.retry(err, v.listSuspendedStores)
	}
	c := confirmation{
		Title: "Suspend this store?", Target: target, Button: "Suspend store", Action: "/stores/suspend", Carry: []string{"store_id"}, Back: "/stores",
		Consequences: []string{
			"It has " + plural(int64(n), "token") + ", which will be refused at once.",
			"Derived tokens are refused too, and so is any token that is created before you resume the store.",
			"Its credentials keep working, but cannot resume it.",
		},
	}
	if n == 0 {
		c.Consequences[0], c.Consequences[1] = noActiveToken, "Any token that it has, or gets before you resume it, will be refused."
	}
	if s == resume {
		c.Title, c.Button, c.Action, c.Mild = "Resume this store?", "Resume store", "/stores/resume", true
		c.Consequences = []string{"Its tokens work again at once, except those that were suspended one by one."}
	}
	return v.confirm(c)
}

func (s suspension) store(v *visit) error {
	again := func() error { return s.confirmStore(v) }
	if v.repeated() {
		return again()
	}
	v.form.values.Del("subject")
	cut, target := v.cutoff()
	receipt, err := v.iss.SuspendStore(v.ctx(), v.caller, cut.Store, bool(s))
	if err != nil {
		return v.retry(err, again)
	}
	v.spendTicket()
	o := outcome{
		Title: "Store suspended", Target: target, Message: "Its tokens are refused until you resume it.",
		Receipt: &receipt, Warnings: v.iss.CutoffWarnings(v.ctx(), cut), Back: "/stores",
	}
	if s == resume {
		o.Title, o.Message = "Store resumed", "Its tokens work again, except those that were suspended one by one."
	}
	if !v.iss.Matches(v.ctx(), v.caller, cut) {
		o.Doubtful, o.Message = true, "But Mintmark knows of no token for it, so check the spelling."
	}
	return v.done(o)
}
