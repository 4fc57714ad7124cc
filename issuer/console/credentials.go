package console

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

// A permission is an [issuer.Permission] in plain words.
type permission struct{ Name, Label, Allows string }

func describePermission(p issuer.Permission) permission {
	words := permission{Name: string(p), Label: string(p)}
	switch p {
	case issuer.View:
		words.Label, words.Allows = "View", "See tokens, usage, credentials and the audit log."
	case issuer.Transact:
		words.Label, words.Allows = "Transact", "Create, rotate and revoke tokens. Includes Derive."
	case issuer.Manage:
		words.Label, words.Allows = "Manage", "Create, change and delete credentials; rotate and revoke keys."
	case issuer.Verify:
		words.Label, words.Allows = "Verify", "Check tokens, as a verifier does. Cannot be limited to one store."
	case issuer.Derive:
		words.Label, words.Allows = "Derive", "Turn a token into short ones for single shoppers, and nothing else. For your shop's backend."
	}
	return words
}

type credentialList struct {
	Rows  []credentialRow
	Pager pager
}

type credentialRow struct {
	issuer.Credential
	Manageable bool
}

func (v *visit) rowOf(c *issuer.Credential) credentialRow {
	return credentialRow{*c, v.caller.Can(issuer.Manage) && v.caller.Need(c.Permissions...) == nil}
}

func (v *visit) listCredentials() error {
	var list credentialList
	if v.caller.Can(issuer.View) {
		found, err := v.iss.Credentials(v.ctx(), v.caller, v.paging(), nil)
		if err != nil {
			return err
		}
		for _, c := range found.Credentials {
			list.Rows = append(list.Rows, v.rowOf(&c))
		}
		list.Pager = v.pager(found.Next)
	}
	return v.show("credentials", list)
}

func (v *visit) showCredential() error {
	c, err := v.iss.Credential(v.ctx(), v.caller, v.c.Param("id"))
	if err != nil {
		return err
	}
	return v.show("credential", v.rowOf(&c))
}

func (v *visit) grantable() []issuer.Permission {
	return slices.DeleteFunc(issuer.Grantable(), func(p issuer.Permission) bool { return !v.caller.Can(p) })
}

func (v *visit) credentialForm() error {
	if !v.form.posted { // a new credential inherits the parts that are left empty
		maps.Copy(v.form.values, ceilingFields(v.caller.Ceiling()))
	}
	return v.show("credential-new", v.grantable())
}

// A secretPage shows a new secret, this once.
type secretPage struct {
	issuer.Credential
	// The rest concerns the secret that a rotation has replaced.
	Rotated, SignedOut bool
	Receipt            *issuer.Receipt
}

func (v *visit) createCredential() error {
	if v.repeated() {
		return v.credentialForm()
	}
	problems := jsonbody.Fields{}
	created, err := v.iss.CreateCredential(v.ctx(), v.caller, issuer.CredentialRequest{
		Name: v.form.Text("name"), Store: v.form.optional("store_id"), Permissions: v.form.list("permissions"),
		Ceiling: v.form.ceiling(problems), Problems: problems,
	})
	if err != nil {
		return v.retry(err, v.credentialForm)
	}
	v.spendTicket()
	return v.show("credential-created", secretPage{Credential: created})
}

func credentialName(c *issuer.Credential) string { return cmp.Or(c.Name, c.ClientID) }

// credentialPath is where leaving a page about the form's credential leads.
func (v *visit) credentialPath() string { return v.ifViewable("/credentials/" + v.form.Text("id")) }

// credential returns the form's credential, or only its id for a caller who may not look.
func (v *visit) credential() (issuer.Credential, error) {
	id := v.form.Text("id")
	if !v.caller.Can(issuer.View) {
		return issuer.Credential{ClientID: id}, nil
	}
	return v.iss.Credential(v.ctx(), v.caller, id)
}

func (v *visit) confirmDeleteCredential() error {
	c, err := v.credential()
	if err != nil {
		return err
	}
	consequences := []string{"Its secret stops working at once, and whoever uses it is signed out.", "The tokens that it created keep working."}
	if c.ClientID == v.caller.ClientID() {
		consequences = append(consequences, "You are signed in with this credential, and will not be able to sign in with it again.")
	}
	return v.confirm(confirmation{
		Title: "Delete this credential?", Target: credentialName(&c), Consequences: consequences,
		Button: "Delete credential", Action: "/credentials/delete", Carry: []string{"id"}, Back: "/credentials",
	})
}

func (v *visit) deleteCredential() error {
	c, err := v.credential()
	if err != nil {
		return err
	}
	receipt, err := v.iss.DeleteCredential(v.ctx(), v.caller, v.form.Text("id"))
	if err != nil {
		return v.retry(err, v.confirmDeleteCredential)
	}
	return v.done(outcome{
		Title: "Credential deleted", Target: credentialName(&c), Message: "Its secret can never be used again.",
		Receipt: &receipt, Back: "/credentials",
	})
}
