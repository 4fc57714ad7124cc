package console

import (
	"net/http"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func (v *visit) editCredentialForm() error {
	if !v.form.posted {
		c, err := v.iss.Credential(v.ctx(), v.caller, v.form.Text("id"))
		if err != nil {
			return err
		}
		fields := ceilingFields(c.Ceiling)
		fields["name"], fields["permissions"] = []string{c.Name}, adapter.Names(c.Permissions)
		v.form.values = map[string][]string{"id": {c.ID}} // or a link could fill in the form
		for name, values := range fields {
			v.form.values[name] = values
			v.form.values.Set(was+name, strings.Join(values, ","))
		}
	}
	return v.show("credential-edit", v.grantable())
}

func (v *visit) editCredential() error {
	// A reload must not undo what somebody has done since.
	if v.repeated() {
		return v.editCredentialForm()
	}
	old, err := v.iss.Credential(v.ctx(), v.caller, v.form.Text("id"))
	if err != nil {
		return v.retry(err, v.editCredentialForm)
	}
	req := credentialChange(v.form, &old)
	if req.Name == nil && req.Permissions == nil && req.Ceiling == nil {
		v.status, v.form.Notice = http.StatusUnprocessableEntity, nothingToSave
		return v.editCredentialForm()
	}
	changed, receipt, err := v.iss.ChangeCredential(v.ctx(), v.caller, old.ID, req)
	if err != nil {
		return v.retry(err, v.editCredentialForm)
	}
	v.spendTicket()
	back := v.credentialPath()
	if changed.ID == v.caller.ID() && !slices.Contains(changed.Permissions, issuer.View) {
		back = "/"
	}
	return v.done(outcome{
		Title: "Credential changed", Target: credentialName(&changed), Receipt: &receipt, Back: back,
		Message: "Its secret is the same. Whoever is signed in with it loses a permission at once, and gains one by signing in again.",
		// A form leaves nothing out: the person has ticked a box for each part that is lifted.
		Warnings: slices.DeleteFunc(changed.Warnings, func(w string) bool { return strings.Contains(w, "is left out") }),
	})
}

// credentialChange asks for what the person has changed, and keeps what others have changed meanwhile.
func credentialChange(f *form, now *issuer.Credential) issuer.CredentialChange {
	req := issuer.CredentialChange{Problems: jsonbody.Fields{}}
	req.Ceiling = f.changedCeiling(now.Ceiling, req.Problems)
	if f.edited("name") {
		req.Name = new(f.Text("name"))
	}
	permissions, edited := []string{}, false
	for _, p := range adapter.Names(issuer.Grantable()) {
		ticked := f.Has("permissions", p)
		toggled := ticked != slices.Contains(f.list(was+"permissions"), p)
		if toggled && ticked || !toggled && slices.Contains(now.Permissions, issuer.Permission(p)) {
			permissions = append(permissions, p)
		}
		edited = edited || toggled
	}
	if edited {
		req.Permissions = permissions
	}
	return req
}

func (v *visit) rotateCredentialForm() error {
	c, err := v.credential()
	if err != nil {
		return err
	}
	return v.askGrace("credential-rotate", credentialName(&c), v.credentialPath())
}

func (v *visit) rotateCredential() error {
	if v.repeated() {
		return v.rotateCredentialForm()
	}
	grace, err := duration.Parse(v.form.Text("grace"))
	if err != nil {
		return v.retry(jsonbody.Fields{"grace": err.Error()}, v.rotateCredentialForm)
	}
	rotated, receipt, err := v.iss.RotateCredential(v.ctx(), v.caller, v.form.Text("id"), grace)
	if err != nil {
		return v.retry(err, v.rotateCredentialForm)
	}
	v.spendTicket()
	return v.show("credential-created", secretPage{Credential: rotated, Rotated: true, Receipt: receipt, SignedOut: v.lostSession()})
}
