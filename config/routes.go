package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/match/route"
)

// routes takes a list of rules, or the same as JSON or YAML text.
func routes(into *[]route.Rule) field {
	var doubts []string
	return field{kind: "yaml", doubts: func() []string { return doubts }, set: func(raw any) error {
		entries, err := asEntries(raw, `[{"path": "/cart/*", "scope": "write_cart"}]`)
		if err != nil {
			return err
		}
		var mistakes []error
		*into = make([]route.Rule, len(entries))
		for i, entry := range entries {
			rule, place := &(*into)[i], fmt.Sprintf("routes[%d]", i)
			given, wrong := setRule(rule, entry, place)
			mistakes = append(mistakes, wrong...)
			if given["scope"] && rule.Scope == "" && !rule.Public {
				doubts = append(doubts, place+".scope: is empty, so any valid token passes; name the scopes, or leave it out")
			}
			if given["methods"] && len(rule.Methods) == 0 {
				doubts = append(doubts, place+".methods: is empty, so the rule covers every method; name the methods, or leave it out")
			}
		}
		_, err = route.Compile(*into)
		if err = errors.Join(append(mistakes, err)...); err == nil {
			doubts = append(doubts, reviewRules(*into)...)
		}
		return err
	}}
}

// reviewRules returns the warnings of valid rules. It holds each against all
// before it, and so stops at maxReviewed.
func reviewRules(rules []route.Rule) (doubts []string) {
	if len(rules) > maxReviewed {
		rules = rules[:maxReviewed]
		doubts = append(doubts, fmt.Sprintf("has so many rules that only the first %d are checked for slips; "+
			"merge some with a placeholder or a final /*", maxReviewed))
	}
	table, _ := route.Compile(rules)
	return append(doubts, table.Warnings()...)
}

// scopes takes text with spaces between the scopes, or a list of such texts.
func scopes(into *string) field {
	return field{set: func(raw any) error {
		if _, isList := raw.([]any); !isList {
			return one(into, "text", asIs).set(raw)
		}
		var names []string
		if err := many(&names, asIs).set(raw); err != nil {
			return err
		}
		if len(names) == 0 || slices.Contains(names, "") { // a scope that was lost would open the route
			return errors.New("is an empty list, or has an empty entry; name the scopes, or leave it out")
		}
		*into = strings.Join(names, " ")
		return nil
	}}
}

func asIs(s string) (string, error) { return s, nil }

// setRule also returns the names of the parts that were given.
func setRule(rule *route.Rule, raw any, place string) (given map[string]bool, mistakes []error) {
	members, ok := raw.(map[string]any)
	if !ok {
		rule.Path = "/" // one mistake is enough
		return nil, []error{fmt.Errorf(`%s: must be a rule, such as {path: "/cart/*", scope: write_cart}`, place)}
	}
	return setParts(members, place, "a rule", "methods, path, scope, public and encoded_slashes", map[string]field{
		"methods":         many(&rule.Methods, asIs),
		"path":            one(&rule.Path, "path", asIs),
		"scope":           scopes(&rule.Scope),
		"public":          toggle(&rule.Public),
		"encoded_slashes": toggle(&rule.EncodedSlashes),
	})
}
