package console

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/input/pasted"
	"github.com/mintmark-auth/mintmark/internal/input/textfile"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// A form is what somebody typed, and what is wrong with it. Its fields go by
// their names in the native API, so the issuer's errors find their place.
type form struct {
	values url.Values
	faults map[string][]fault
	// Notice is a failure that belongs to no field.
	Notice  string
	focused bool
	// posted says that the form asks for an act, and not for a page.
	posted bool
}

// A fault is a mistake in a field, or in one entry of a list.
type fault struct{ Entry, Message string }

// readForm reads a POST's body, and the query of any other request.
func readForm(r *http.Request) (*form, error) {
	encoded := r.URL.RawQuery
	if r.Method == http.MethodPost {
		body, err := jsonbody.Read(r)
		if err != nil {
			return nil, err
		}
		encoded = string(body)
	}
	values, err := url.ParseQuery(encoded)
	if err != nil {
		return nil, adapter.BadRequest("the form is not properly URL-encoded")
	}
	return &form{values: values, faults: map[string][]fault{}, posted: r.Method == http.MethodPost}, nil
}

// texts is all that was sent, the fields' names too.
func (f *form) texts() (all []string) {
	for name, values := range f.values {
		all = append(append(all, name), values...)
	}
	return all
}

// Text is a field without the blanks around it.
func (f *form) Text(name string) string { return strings.TrimSpace(f.values.Get(name)) }

// Exact is a field as it was sent.
func (f *form) Exact(name string) string { return f.values.Get(name) }

// trim drops the blanks around fields, and reports whether there were any. They
// are most often a slip, but a store or a subject may really be spelt with them.
func (f *form) trim(names ...string) (changed bool) {
	for _, name := range names {
		if text := f.Text(name); text != f.Exact(name) {
			f.values.Set(name, text)
			changed = true
		}
	}
	return changed
}

// Has reports whether a box is ticked.
func (f *form) Has(name, value string) bool { return slices.Contains(f.values[name], value) }

// Any reports whether any of the fields is filled in.
func (f *form) Any(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return f.Text(name) != "" })
}

// Faulty reports whether any field has a mistake.
func (f *form) Faulty() bool { return len(f.faults) > 0 }

func (f *form) optional(name string) *string { return adapter.Optional(f.Text(name)) }

// list splits a field at line ends, spaces and commas. An empty one is nil.
func (f *form) list(name string) []string {
	text := textfile.Unfence(strings.Join(f.values[name], ","))
	return slices.Collect(strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }))
}

// token reads a pasted token, which may be wrapped over lines.
func (f *form) token() string { return strings.Join(pasted.Words(f.Text("token")), "") }

// parsed reads an optional field, and notes a mistake among the problems.
func parsed[T any](f *form, problems jsonbody.Fields, name, want string, parse func(string) (T, error)) *T {
	if f.Text(name) == "" {
		return nil
	}
	value, err := parse(f.Text(name))
	if err != nil {
		problems[name] = "must be " + want
		return nil
	}
	return &value
}

func parseDate(text string) (time.Time, error) { return time.Parse(time.DateOnly, text) }

func (f *form) blame(name, entry, message string) {
	f.faults[name] = append(f.faults[name], fault{entry, message})
}

// blameAll puts each bad field, such as "scopes[2]", beside its input.
func (f *form) blameAll(fields jsonbody.Fields) {
	// By length first, so that entry 10 follows entry 9.
	for _, key := range slices.SortedFunc(maps.Keys(fields), func(a, b string) int {
		return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	}) {
		name, index, _ := strings.Cut(strings.TrimSuffix(key, "]"), "[")
		entries, entry := f.list(name), ""
		if n, err := strconv.Atoi(index); err == nil && n < len(entries) {
			entry = entries[n]
		}
		f.blame(name, entry, fields[key])
	}
}

// retry shows a form again, as it was typed, with what went wrong.
func (v *visit) retry(err error, show func() error) error {
	p := adapter.Classify(err)
	switch {
	case p.Status == http.StatusInternalServerError:
		return err
	case p.Fields != nil:
		v.form.blameAll(p.Fields)
	case v.form.Notice == "":
		v.form.Notice = explain(p)
	}
	v.status = p.Status
	adapter.SetRetryAfter(v.c, err)
	return show()
}

// A field is an input, with all that is drawn around it.
type field struct {
	Name, Label, Hint, Example, Type, Value string
	Faults                                  []fault
	// Choices are a select's options, or a box's suggestions.
	Choices []choice
	// Focus is set on the first field with a mistake.
	Focus bool
}

// Field describes an input to the templates, which call it in the page's order.
func (f *form) Field(name, label, hint, example string) field {
	in := field{Name: name, Label: label, Hint: hint, Example: example, Type: "text", Value: f.values.Get(name), Faults: f.faults[name]}
	if len(in.Faults) > 0 && !f.focused {
		in.Focus, f.focused = true, true
	}
	return in
}

// As returns the field as another type of input.
func (in field) As(inputType string) field {
	in.Type = inputType
	return in
}

// A choice is an option of a select.
type choice struct{ Value, Label string }

// Of returns the field with choices.
func (in field) Of(choices []choice) field {
	in.Choices = choices
	return in
}

// preset fills in a field that was left empty.
func (f *form) preset(name, value string) {
	if f.Text(name) == "" {
		f.values.Set(name, value)
	}
}
