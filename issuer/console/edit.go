package console

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// Beside each of its fields, an edit form has two more, whose names start with these:
// the value that it had, and a box that confirms lifting the restriction.
const was, lift = "was.", "lift."

const nothingToSave = "You have not changed anything, so there is nothing to save."

// editable gives the fields of the form, as it shows them.
func editable(t *issuer.Token) map[string]string {
	limit := func(n int64) string {
		if n == 0 {
			return ""
		}
		return number(n)
	}
	return map[string]string{
		terms.Name: t.Name, terms.Origins: strings.Join(t.Origins, "\n"), terms.IPs: strings.Join(t.IPs, "\n"),
		terms.RateLimit: limit(t.RateLimit), terms.CallerLimit: limit(t.CallerLimit),
	}
}

func isList(name string) bool {
	return name == terms.Origins || name == terms.IPs || name == ceilingScopes
}

// edited reports whether the person has changed a field, by more than its layout.
func (f *form) edited(name string) bool {
	if isList(name) {
		return !slices.Equal(f.list(name), f.list(was+name))
	}
	return f.Text(name) != f.Text(was+name)
}

// lifts reports whether the person has emptied a restriction.
func (f *form) lifts(name string) bool {
	switch {
	case name == ceilingScopes:
		return f.Any(was+name, was+ceilingNone) && f.list(name) == nil && !f.Any(ceilingNone)
	case isList(name):
		return f.edited(name) && f.list(name) == nil
	}
	return name != terms.Name && f.edited(name) && !f.Any(name)
}

func (f *form) confirmLift(name string, problems jsonbody.Fields) {
	if f.lifts(name) && !f.Any(lift+name) {
		problems[name] = "is empty, which lifts this restriction. Tick the box if you mean that"
	}
}

// An editField is a field with its two companions. Lift labels the box, if it is needed.
type editField struct {
	field
	Was, Lift string
	Lifted    bool
}

// Editable describes a field of this form to its template.
func (f *form) Editable(liftLabel string, in field) editField {
	if !f.lifts(in.Name) {
		liftLabel = ""
	}
	return editField{in, f.Exact(was + in.Name), liftLabel, f.Any(lift + in.Name)}
}

// catchUp moves the form on to the token as it is now. What the person has changed
// stays, and is marked if somebody else has changed it too.
func (f *form) catchUp(t *issuer.Token) {
	for name, value := range editable(t) {
		mine, before := f.edited(name), f.Exact(was+name)
		if f.values.Set(was+name, value); !mine {
			f.values.Set(name, value)
		} else if strings.ReplaceAll(before, "\r", "") != value && f.edited(name) {
			f.blame(name, cmp.Or(strings.ReplaceAll(value, "\n", ", "), "(empty)"), "somebody else has just set this value. Saving replaces it with yours")
			f.values.Del(lift + name)
		}
	}
	f.values.Set("etag", t.ETag())
}

func (v *visit) editForm() error {
	t, err := v.iss.Token(v.ctx(), v.caller, v.form.Text("id"))
	switch {
	case err == nil && t.Live():
		if !v.form.posted { // or a link could fill in the form
			v.form.values = map[string][]string{"id": {v.form.Text("id")}}
		}
		v.form.catchUp(&t)
	case v.form.posted && (err == nil || errors.Is(err, issuer.ErrUnavailable)): // what was typed is worth keeping
	case err == nil:
		return errEnded(&t)
	default:
		return err
	}
	return v.show("edit", nil)
}

func errEnded(t *issuer.Token) error {
	return conflict("the token is " + string(t.Status) + ", so it cannot be changed")
}

func conflict(message string) error {
	return &adapter.Problem{Status: http.StatusConflict, Code: "conflict", Message: message}
}

func (v *visit) edit() error {
	req, edited := changeRequest(v.form)
	if !edited {
		v.status, v.form.Notice = http.StatusUnprocessableEntity, nothingToSave
		return v.editForm()
	}
	changed, err := v.iss.Change(v.ctx(), v.caller, v.form.Text("id"), req)
	if fields, ok := errors.AsType[jsonbody.Fields](err); ok {
		for name, why := range fields {
			fields[name] = inFormWords(why)
		}
	}
	if err != nil {
		return v.retry(err, v.editForm)
	}
	return v.changed("Token changed", "Its text is the same, so whatever uses it needs no update.", &changed)
}

// changeRequest asks for the fields that the person has changed, and no others.
func changeRequest(f *form) (req issuer.ChangeRequest, edited bool) {
	req.IfMatch, req.Problems = []string{f.Text("etag")}, jsonbody.Fields{}
	limit := func(name string) *int64 {
		if f.lifts(name) {
			req.Nulls = append(req.Nulls, name)
		}
		return parsed(f, req.Problems, name, wantCount, parseCount)
	}
	for name, read := range map[string]func(string){
		terms.Name:        func(name string) { req.Name = new(f.Text(name)) },
		terms.Origins:     func(name string) { req.Origins = append([]string{}, f.list(name)...) },
		terms.IPs:         func(name string) { req.IPs = append([]string{}, f.list(name)...) },
		terms.RateLimit:   func(name string) { req.RateLimit = limit(name) },
		terms.CallerLimit: func(name string) { req.CallerLimit = limit(name) },
	} {
		if f.edited(name) {
			read(name)
			edited = true
		}
		f.confirmLift(name, req.Problems)
	}
	return req, edited
}

// inFormWords rewords what the issuer says of a lifted limit, since a form has no null.
func inFormWords(message string) string { return strings.Replace(message, "is null,", "is empty,", 1) }

// changed shows the outcome of any change to a token.
func (v *visit) changed(title, message string, c *issuer.Changed) error {
	return v.done(outcome{
		Title: title, Target: nameOf(&c.Token), Message: message, Receipt: &c.Receipt, Back: v.tokenPath(),
		Warnings: adapter.Each(c.Warnings, inFormWords),
	})
}
