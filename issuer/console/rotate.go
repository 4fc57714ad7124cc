package console

import (
	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

type rotateForm struct {
	Name, Back string
	Graces     []choice
}

func (v *visit) rotateForm() error {
	name, err := v.tokenName()
	if err != nil {
		return err
	}
	v.form.preset("grace", duration.Format(issuer.DefaultGrace))
	return v.show("rotate", rotateForm{name, v.tokenPath(), []choice{
		{"0", "At once"}, {"1h", "After 1 hour"}, {"1d", "After 24 hours"}, {"7d", "After 7 days"},
	}})
}

func (v *visit) rotate() error {
	if v.repeated() {
		return v.rotateForm()
	}
	grace, err := duration.Parse(v.form.Text("grace"))
	if err != nil {
		return v.retry(jsonbody.Fields{"grace": err.Error()}, v.rotateForm)
	}
	minted, receipt, err := v.iss.Rotate(v.ctx(), v.caller, v.form.Text("id"), grace)
	if err != nil {
		return v.retry(err, v.rotateForm)
	}
	return v.reveal(mintedPage{Minted: minted, Grace: grace, Receipt: receipt})
}
