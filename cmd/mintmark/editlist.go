package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
)

// A listEdit adds entries to a token's origins or addresses, and removes others.
type listEdit struct {
	// flag is the list's name on the command line, field in the API, and noun an entry's.
	flag, field, noun string
	// parse gives an entry the spelling that records have.
	parse func(typed string) (string, error)
	// covers reports whether an entry of a list allows all that another does.
	covers func(listed, entry string) bool

	add, remove []string
}

func originEdit() listEdit {
	return listEdit{
		flag: "origin", field: "allowed_origins", noun: "origin",
		parse: func(typed string) (string, error) {
			pattern, err := origin.Parse(typed)
			return pattern.String(), err
		},
		covers: func(listed, entry string) bool { return origin.Allowed([]string{listed}, entry) },
	}
}

func addressEdit() listEdit {
	return listEdit{
		flag: "ip", field: "allowed_ips", noun: "address",
		parse: func(typed string) (string, error) {
			prefix, err := address.Parse(typed)
			return address.Format(prefix), err
		},
		covers: func(listed, entry string) bool {
			outer, _ := address.Parse(listed) // both have been parsed before
			inner, _ := address.Parse(entry)
			return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
		},
	}
}

// flags declares the four ways to change a list.
func (l *listEdit) flags(f *pflag.FlagSet, whole *[]string, lift *bool) {
	f.Var(l.entries(&l.add), "add-"+l.flag, "allow this "+l.noun+" too; repeat for more")
	f.Var(l.entries(&l.remove), "remove-"+l.flag, "take this "+l.noun+" off the list; repeat for more")
	f.Var(l.entries(whole), l.flag, "replace the whole list: allow only this "+l.noun+"; repeat for more")
	f.BoolVar(lift, "any-"+l.flag, false, "drop the list, and allow any "+l.noun)
}

// entries is [several], with each value parsed.
func (l *listEdit) entries(into *[]string) *flagValue {
	return &flagValue{kind: l.noun, set: func(text string) error {
		var values []string
		if err := several(&values, l.noun).set(text); err != nil {
			return err
		}
		for _, typed := range values {
			entry, err := l.parse(typed)
			if slices.Contains([]string{"*", "any", "all", "none"}, strings.ToLower(typed)) {
				err = fmt.Errorf("is not an %s; to allow any, give --any-%s", l.noun, l.flag)
			}
			if err != nil {
				return fmt.Errorf("value %d: %w", len(*into)+1, err)
			}
			*into = append(*into, entry)
		}
		return nil
	}}
}

func (l *listEdit) given() bool { return l.add != nil || l.remove != nil }

func (l *listEdit) removes(entry string) bool { return slices.Contains(l.remove, entry) }

// check refuses flags of the list that contradict each other.
func (l *listEdit) check(whole []string, lift bool) error {
	switch {
	case whole != nil && lift, l.given() && (whole != nil || lift):
		return usagef("give only one of --%[1]s, --any-%[1]s, and --add-%[1]s with --remove-%[1]s", l.flag)
	case slices.ContainsFunc(l.add, l.removes):
		return usagef("--add-%[1]s and --remove-%[1]s name the same %[2]s", l.flag, l.noun)
	}
	return nil
}

// apply sets next to what the edit, if there is one, makes of a list. An empty list
// allows everything, so it neither starts from one nor leaves one.
func (l *listEdit) apply(present []string, next *[]string) error {
	if !l.given() {
		return nil
	} else if len(present) == 0 {
		return fmt.Errorf("the token has no list, and works from any %s; to shut out all but some, name them with --%s", l.noun, l.flag)
	}
	for _, entry := range l.remove {
		if !slices.Contains(present, entry) {
			return fmt.Errorf("--remove-%s: %s is not on the list, so nothing was changed\nThe list is: %s", l.flag, entry, strings.Join(present, " "))
		}
	}
	*next = slices.DeleteFunc(slices.Clone(present), l.removes)
	for _, entry := range l.add {
		if !slices.Contains(*next, entry) {
			*next = append(*next, entry)
		}
	}
	if len(*next) == 0 {
		return fmt.Errorf(`--remove-%[1]s: that would empty the list, and let the token work from any %[2]s, so nothing was changed
Give --any-%[1]s if you mean that, or --add-%[1]s too. "token suspend" shuts out everybody`, l.flag, l.noun)
	}
	return nil
}

// warn adds a warning for each removed entry that the new list allows all the same.
func (l *listEdit) warn(warnings, list []string) []string {
	for _, entry := range l.remove {
		if n := slices.IndexFunc(list, func(listed string) bool { return l.covers(listed, entry) }); n >= 0 {
			warnings = append(warnings, fmt.Sprintf("%s: %s is off the list, but %s still allows it", l.field, entry, list[n]))
		}
	}
	return warnings
}
