// Package jsonbody reads JSON request bodies into structs, and reports every
// bad field at once in words meant for the client. No error repeats a value from
// the body, since any of them may be a secret.
package jsonbody

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/textfile"
)

// MaxSize is the largest body that [Read] accepts, in bytes.
const MaxSize = 64 << 10

var (
	// ErrTooLarge means that a body is larger than [MaxSize].
	ErrTooLarge = fmt.Errorf("the request body is larger than the limit of %d KiB", MaxSize>>10)
	// ErrMalformed means that a body is not one JSON object.
	ErrMalformed = errors.New("the request body is not a valid JSON object")
)

// Fields says what is wrong with each bad field, by its path, such as
// allowed_origins[1] or data.attributes.name.
type Fields map[string]string //nolint:errname // named after details.fields in the API

// Error lists the fields in order, on one line.
func (f Fields) Error() string {
	findings := make([]string, 0, len(f))
	for _, path := range slices.Sorted(maps.Keys(f)) {
		quoted := strconv.Quote(path) // an unknown name is the client's own text
		findings = append(findings, quoted[1:len(quoted)-1]+": "+f[path])
	}
	return strings.Join(findings, "; ")
}

// Read returns the body of r. It fails with [ErrTooLarge], or with
// [ErrMalformed] if the body breaks off.
func Read(r *http.Request) ([]byte, error) {
	if r.ContentLength > MaxSize {
		return nil, ErrTooLarge
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, MaxSize+1))
	switch {
	case len(body) > MaxSize:
		return nil, ErrTooLarge
	case err != nil:
		return nil, fmt.Errorf("%w: it broke off after %d bytes: %w", ErrMalformed, len(body), err)
	}
	return body, nil
}

// Strict decodes a JSON object into the struct that into points to, whose fields
// all have json tags. An empty body is an empty object, names are case-sensitive, and
// a null field is an absent one. Fields are strings, booleans, signed integers,
// types with UnmarshalJSON, and structs, slices and pointers of those.
//
// The error wraps [ErrMalformed], or is [Fields]. In the second case the good
// fields are filled in all the same, and a bad list element is left zero so
// that the others keep their indexes.
func Strict(body []byte, into any) error {
	// The library is quicker, and agrees on what it accepts, but for nulls and line ends.
	if v := reflect.ValueOf(into).Elem(); v.IsZero() && !bytes.Contains(body, []byte("null")) && !slices.Contains(body, '\r') {
		if json.Unmarshal(body, into, json.RejectUnknownMembers(true)) == nil {
			return nil
		}
		v.SetZero()
	}
	return decode(body, into, true)
}

// Lenient is like [Strict], but ignores unknown fields.
func Lenient(body []byte, into any) error { return decode(body, into, false) }

// Nulls names the top-level fields that are null, for a route where taking them
// as absent would do harm. It also looks inside the objects that within names,
// and gives paths such as ceiling.max_ttl. A malformed body has none.
func Nulls(body []byte, within ...string) (names []string) {
	// Most bodies need no second reading. Only UTF-16, which has zeros, hides the word.
	if !bytes.Contains(body, []byte("null")) && !slices.Contains(body, 0) {
		return nil
	}
	object, _ := soleObject(body)
	for name, member := range children(object) {
		if member.Kind() == 'n' {
			names = append(names, name)
		} else if member.Kind() == '{' && slices.Contains(within, name) {
			for _, inner := range Nulls(member) {
				names = append(names, name+"."+inner)
			}
		}
	}
	return names
}

func decode(body []byte, into any, strict bool) error {
	object, err := soleObject(body)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	} else if object == nil {
		return nil
	}
	w := walker{strict: strict, bad: Fields{}}
	w.object(object, reflect.ValueOf(into).Elem(), "")
	if len(w.bad) > 0 {
		return w.bad
	}
	return nil
}

// Object returns the compact form of a JSON object that somebody typed or pasted.
// Its error follows the name of the field.
func Object(typed []byte) (jsontext.Value, error) {
	const want = `must be a JSON object with no name repeated, such as {"plan": "pro"}`
	object, err := soleObject(typed)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", want, err)
	}
	if !object.IsValid() || object.Compact() != nil {
		return nil, errors.New(want)
	}
	return object, nil
}

// soleObject checks the syntax of a body, and returns nil for a blank one. The
// library's own messages quote the input, so only their positions are used.
func soleObject(body []byte) (jsontext.Value, error) {
	text, err := textfile.Decode(body)
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(text) == "" {
		// An empty fence is a paste that lost its content.
		if bytes.ContainsAny(body, "`~") {
			return nil, errors.New("there is nothing inside its Markdown fence")
		}
		return nil, nil
	}
	value, err := newDecoder([]byte(text)).ReadValue()
	switch syntax, isSyntax := errors.AsType[*jsontext.SyntacticError](err); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, malformed("it ends too early", text, len(text))
	case isSyntax:
		return nil, malformed("there is a syntax error", text, int(syntax.ByteOffset))
	case value.Kind() != '{':
		return nil, fmt.Errorf("it is %s, and must start with {", describe(value))
	}
	const space = " \t\n"
	if rest := strings.TrimLeft(strings.TrimLeft(text, space)[len(value):], space); rest != "" {
		return nil, malformed("more follows the object", text, len(text)-len(rest))
	}
	return value, nil
}

func malformed(what, text string, offset int) error {
	before := text[:min(offset, len(text))]
	line := 1 + strings.Count(before, "\n")
	column := 1 + utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:])
	err := fmt.Errorf("%s at line %d, column %d", what, line, column)
	// Only what stands at the error is a cause: inside a string, any character is at home.
	rest := text[len(before):]
	switch {
	case strings.HasSuffix(strings.TrimSpace(before), ",") && strings.IndexAny(rest, "]}") == 0:
		return fmt.Errorf("%w; remove the comma after the last entry", err)
	case strings.HasPrefix(rest, "/"), strings.HasPrefix(rest, "#"):
		return fmt.Errorf("%w; JSON has no comments", err)
	case strings.HasPrefix(rest, "'"):
		return fmt.Errorf("%w; JSON takes double quotes", err)
	}
	culprit, _, _ := strings.Cut(rest, "\n")
	if first, _ := utf8.DecodeRuneInString(culprit); culprit != "" && first != '`' && first != '~' {
		culprit = string(first)
	}
	return textfile.Explain(strings.Repeat("\n", line-1)+culprit, err)
}

// newDecoder lets repeated names through, so that each can be reported by its path.
func newDecoder(data []byte) *jsontext.Decoder {
	return jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowDuplicateNames(true))
}
