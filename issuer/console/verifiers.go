package console

import (
	"net/http"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func (v *visit) listVerifiers() error {
	verifiers, err := v.iss.Verifiers(v.ctx(), v.caller)
	if err != nil {
		return err
	}
	return v.show("verifiers", verifiers)
}

// verifierName is the name of the form's verifier, or its id for a caller who may not look.
func (v *visit) verifierName() (string, error) {
	id := v.form.Text("id")
	if !v.caller.Can(issuer.View) {
		return id, nil
	}
	verifiers, err := v.iss.Verifiers(v.ctx(), v.caller)
	if err != nil {
		return "", err
	}
	for _, p := range verifiers {
		if p.ID == id {
			return p.Name, nil
		}
	}
	return "", &adapter.Problem{Status: http.StatusNotFound, Message: "no such verifier"}
}

func (v *visit) confirmForget() error {
	name, err := v.verifierName()
	if err != nil {
		return err
	}
	return v.confirm(confirmation{
		Title: "Forget this verifier?", Target: name,
		Button: "Forget verifier", Action: "/verifiers/forget", Carry: []string{"id"}, Back: v.ifViewable("/verifiers"),
		Consequences: []string{
			"Receipts will no longer warn you that it may have missed a revocation or a change.",
			"This does not stop it, so make sure that it is switched off.",
		},
	})
}

func (v *visit) forget() error {
	name, err := v.verifierName()
	if err != nil {
		return err
	}
	if err := v.iss.ForgetVerifier(v.ctx(), v.caller, v.form.Text("id")); err != nil {
		return v.retry(err, v.confirmForget)
	}
	return v.done(outcome{
		Title: "Verifier forgotten", Target: name, Message: "If it gets in touch again, it returns to the list.", Back: v.ifViewable("/verifiers"),
	})
}
