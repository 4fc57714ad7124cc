package issuer

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/input/label"
)

// problems collects a request's bad fields. The first word on each stands.
type problems jsonbody.Fields

func newProblems(known jsonbody.Fields) problems {
	p := problems{}
	maps.Copy(p, known)
	return p
}

func (p problems) add(field, format string, args ...any) {
	if _, ok := p[field]; !ok {
		p[field] = fmt.Sprintf(format, args...)
	}
}

func (p problems) err() error {
	if len(p) == 0 {
		return nil
	}
	return jsonbody.Fields(p)
}

func badField(field, format string, args ...any) error {
	return jsonbody.Fields{field: fmt.Sprintf(format, args...)}
}

// text checks a piece of users' text, which may be empty.
func (p problems) text(field, value string) string {
	if err := label.Check(value); err != nil {
		p.add(field, "%v", err)
	}
	return value
}

// name checks a piece of text that must say something, if it is given at all.
func (p problems) name(field string, value *string, absent string) string {
	if value == nil {
		return absent
	}
	if strings.TrimSpace(*value) == "" {
		p.add(field, "must not be empty")
	}
	return p.text(field, *value)
}

// list returns the stored forms of a list's entries, without repeats.
func (p problems) list(field string, typed []string, parse func(string) (string, error)) []string {
	if len(typed) > maxListLength {
		p.add(field, "has %d entries, and the limit is %d", len(typed), maxListLength)
		return nil
	}
	var stored []string
	for n, entry := range typed {
		value, err := parse(entry)
		if err != nil {
			p.add(fmt.Sprintf("%s[%d]", field, n), "%v", err)
		}
		stored = append(stored, value)
	}
	return unique(stored)
}

func unique[T comparable](list []T) (out []T) {
	for _, v := range list {
		if !slices.Contains(out, v) {
			out = append(out, v)
		}
	}
	return out
}
