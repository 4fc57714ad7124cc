package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
	"github.com/mintmark-auth/mintmark/internal/match/route"
)

// routes takes a list of rules, or the same as JSON or YAML text.
func routes(into *[]route.Rule) field {
	return field{kind: "yaml", set: func(raw any) (err error) {
		if text, ok := raw.(string); ok {
			if raw, err = parseJSON([]byte(text)); err != nil {
				raw, err = parseYAML([]byte(text))
			}
		}
		if err != nil {
			return err
		}
		entries, ok := raw.([]any)
		if !ok {
			return errors.New(`must be a list, such as [{"path": "/cart/*", "scope": "write_cart"}]`)
		}
		var mistakes []error
		*into = make([]route.Rule, len(entries))
		for i, entry := range entries {
			mistakes = append(mistakes, setRule(&(*into)[i], entry, fmt.Sprintf("routes[%d]", i))...)
		}
		_, err = route.Compile(*into)
		return errors.Join(append(mistakes, err)...)
	}}
}

func setRule(rule *route.Rule, raw any, place string) []error {
	members, ok := raw.(map[string]any)
	if !ok {
		rule.Path = "/" // one mistake is enough
		return []error{fmt.Errorf(`%s: must be a rule, such as {path: "/cart/*", scope: write_cart}`, place)}
	}
	asIs := func(s string) (string, error) { return s, nil }
	fields := map[string]field{
		"methods": many(&rule.Methods, asIs),
		"path":    one(&rule.Path, "path", asIs),
		"scope":   one(&rule.Scope, "text", asIs),
		"public":  toggle(&rule.Public),
	}
	var mistakes []error
	seen := map[string]bool{}
	for _, written := range slices.Sorted(maps.Keys(members)) {
		name := strings.ToLower(written)
		var err error
		switch f, known := fields[name]; {
		case !known:
			err = errors.New("is not part of a rule, which has methods, path, scope and public")
			if meant := suggest.Closest(name, slices.Sorted(maps.Keys(fields))); meant != "" {
				err = fmt.Errorf("is not part of a rule; did you mean %s?", meant)
			}
		case seen[name]:
			err = errors.New("is given more than once")
		case members[written] == nil: // a scope that was lost would open the route
			err = errors.New("has no value; give it one, or leave it out")
		default:
			err = f.set(members[written])
		}
		seen[name] = true
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s.%s: %w", place, showKey(written), err))
		}
	}
	return mistakes
}
