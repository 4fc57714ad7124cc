package jsonbody

import (
	"cmp"
	"errors"
	"iter"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
)

// maxFindings keeps the answer to a body full of rubbish from dwarfing it. It
// is above what a request within the API's limits can reach.
const maxFindings = 500

// A walker descends through well-formed JSON and a struct together. The library
// is given only the leaves: it stops at its first error, and its hooks see
// neither an unknown name nor the known ones.
type walker struct {
	strict bool
	bad    Fields
}

func (w *walker) report(path, why string) {
	if len(w.bad) < maxFindings {
		w.bad[path] = why
	}
}

// value decodes raw into v, and reports whether v now holds anything of it.
func (w *walker) value(raw jsontext.Value, v reflect.Value, path string) bool {
	switch t := v.Type(); {
	case t.Kind() == reflect.Pointer:
		target := reflect.New(t.Elem())
		if !w.value(raw, target.Elem(), path) {
			return false
		}
		v.Set(target)
	case t.Kind() == reflect.Struct && raw.Kind() == '{' && !decodesItself(t):
		w.object(raw, v, path+".")
	case t.Kind() == reflect.Slice && raw.Kind() == '[' && !decodesItself(t):
		w.list(raw, v, path)
	case v.CanInt() && raw.Kind() == '0' && !decodesItself(t):
		n, err := parseNumber(string(raw))
		if err == nil && v.OverflowInt(n) {
			err = errRange
		}
		if err != nil {
			w.report(path, err.Error())
			return false
		}
		v.SetInt(n)
	default:
		target := reflect.New(t)
		if err := json.Unmarshal(raw, target.Interface()); err != nil {
			w.report(path, explain(err, raw, t))
			return false
		}
		v.Set(target.Elem())
	}
	return true
}

func (w *walker) object(raw jsontext.Value, v reflect.Value, prefix string) {
	names, fields := fieldsOf(v)
	seen := make([]bool, len(names))
	for name, member := range children(raw) {
		i := slices.Index(names, name)
		switch {
		case i < 0:
			if w.strict && len(w.bad) < maxFindings {
				w.report(prefix+name, unknown(name, names))
			}
			continue
		case seen[i]:
			w.report(prefix+name, "is given more than once")
		case member.Kind() != 'n':
			w.value(member, fields[i], prefix+name)
		}
		seen[i] = true
	}
}

func (w *walker) list(raw jsontext.Value, v reflect.Value, path string) {
	list := reflect.MakeSlice(v.Type(), 0, 0)
	for _, element := range children(raw) {
		i := list.Len()
		list = reflect.Append(list, reflect.Zero(v.Type().Elem()))
		if at := path + "[" + strconv.Itoa(i) + "]"; element.Kind() == 'n' {
			w.report(at, "must not be null")
		} else {
			w.value(element, list.Index(i), at)
		}
	}
	v.Set(list)
}

// children yields the members of a well-formed object, or the elements of such
// a list with no names.
func children(raw jsontext.Value) iter.Seq2[string, jsontext.Value] {
	return func(yield func(string, jsontext.Value) bool) {
		dec := newDecoder(raw)
		if _, err := dec.ReadToken(); err != nil {
			return
		}
		for dec.PeekKind() != '}' && dec.PeekKind() != ']' {
			var name string
			if raw.Kind() == '{' {
				token, err := dec.ReadToken()
				if err != nil {
					return
				}
				name = token.String()
			}
			if child, err := dec.ReadValue(); err != nil || !yield(name, child) {
				return
			}
		}
	}
}

// fieldsOf returns the JSON names and the tagged fields of a struct, with those
// of the structs that it embeds.
func fieldsOf(v reflect.Value) (names []string, fields []reflect.Value) {
	names, fields = make([]string, 0, v.NumField()), make([]reflect.Value, 0, v.NumField())
	for n := range v.NumField() {
		info, field := v.Type().Field(n), v.Field(n)
		if name, _, _ := strings.Cut(info.Tag.Get("json"), ","); name != "" && name != "-" {
			names, fields = append(names, name), append(fields, field)
		} else if name == "" && info.Anonymous && field.Kind() == reflect.Struct {
			moreNames, moreFields := fieldsOf(field)
			names, fields = append(names, moreNames...), append(fields, moreFields...)
		}
	}
	return names, fields
}

func decodesItself(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[json.Unmarshaler]())
}

func unknown(name string, known []string) string {
	if meant := suggest.Closest(name, known); meant != "" {
		return "is not a known field; did you mean " + meant + "?"
	}
	return "is not a known field"
}

// explain says in plain words why raw is no value of type t, for the types that
// [Strict] lists.
func explain(err error, raw jsontext.Value, t reflect.Type) string {
	semantic, _ := errors.AsType[*json.SemanticError](err)
	switch {
	case errors.Is(err, jsontext.ErrDuplicateName):
		return "holds a name more than once"
	case decodesItself(t) && semantic != nil && semantic.Err != nil:
		return semantic.Err.Error()
	case reflect.Zero(t).CanInt():
		return "must be a whole number, not " + describe(raw)
	}
	want := map[reflect.Kind]string{reflect.String: "text", reflect.Bool: "true or false", reflect.Slice: "a list"}[t.Kind()]
	return "must be " + cmp.Or(want, "an object") + ", not " + describe(raw)
}

func describe(raw jsontext.Value) string {
	words := map[jsontext.Kind]string{'"': "text", '0': "a number", '[': "a list", '{': "an object", 'n': "null"}
	return cmp.Or(words[raw.Kind()], "a boolean")
}
