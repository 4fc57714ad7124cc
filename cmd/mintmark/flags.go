package main

import (
	"cmp"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

// A flagValue is a flag whose errors do not repeat what was typed.
type flagValue struct {
	kind, preset string
	set          func(string) error
	// empty says that it was given with no value.
	empty bool
}

func (v *flagValue) Type() string   { return v.kind }
func (v *flagValue) String() string { return v.preset }

func (v *flagValue) Set(text string) error {
	if !utf8.ValidString(text) {
		return errors.New("is not UTF-8 text")
	}
	v.empty = text == ""
	return v.set(text)
}

// warnIfEmpty speaks up for flags that an unset shell variable switches off.
func warnIfEmpty(cmd *cobra.Command, effect string, flags ...string) {
	for _, name := range flags {
		if v, ok := cmd.Flag(name).Value.(*flagValue); ok && v.empty {
			cmd.PrintErrf("Warning: --%s is empty, so %s; give it a value, or leave it out\n", name, effect)
		}
	}
}

// single is a flag that takes one value. A second is a mistake, since dropping
// the first could revoke or mint something other than what was meant.
func single[T any](into *T, kind string, parse func(string) (T, error)) *flagValue {
	given := false
	return &flagValue{kind: kind, set: func(text string) (err error) {
		if given {
			return errors.New("is given more than once")
		}
		given = true
		*into, err = parse(text)
		return err
	}}
}

// optional is single for a field that stays nil unless its flag is given.
func optional[T any](into **T, kind string, parse func(string) (T, error)) *flagValue {
	return single(into, kind, func(text string) (*T, error) {
		value, err := parse(text)
		return &value, err
	})
}

// several is a flag that takes repeats, commas and spaces. An empty value is a
// mistake, or an unset shell variable would lift a restriction.
func several(into *[]string, kind string) *flagValue {
	return &flagValue{kind: kind, set: func(text string) error {
		values := strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
		if len(values) == 0 {
			return errors.New("is empty")
		}
		*into = append(*into, values...)
		return nil
	}}
}

// The client leaves out a zero value, and the issuer would apply its default. So
// for an empty text or a 0, these give the nearest value that the issuer refuses.

func asNeededText(text string) (string, error) { return cmp.Or(text, " "), nil }

func asLimit(text string) (int64, error) {
	n, err := jsonbody.ParseWhole(strings.TrimSpace(text))
	if err != nil {
		return 0, errors.New("must be a whole number, such as 600")
	}
	return cmp.Or(n, -1), nil
}

func asLifetime(text string) (time.Duration, error) {
	d, err := duration.Parse(text)
	return cmp.Or(d, time.Nanosecond), err
}

func asText[T ~string](text string) (T, error) { return T(text), nil }

func asCount[T int | int64](text string) (T, error) {
	n, err := jsonbody.ParseWhole(strings.TrimSpace(text))
	if err != nil || n < 0 || n > math.MaxInt32 {
		return 0, errors.New("must be a whole number from 0 to 2147483647")
	}
	return T(n), nil
}

// asLength takes a duration with its unit, as a bare number could be a year or a Unix time.
func asLength(text string) (_ time.Duration, ok bool) {
	d, err := duration.Parse(text)
	return d, err == nil && strings.ContainsFunc(text, unicode.IsLetter)
}

// asMoment takes RFC 3339 or a date.
func asMoment(text string) (_ time.Time, ok bool) {
	if text = strings.TrimSpace(text); len(text) == len(time.DateOnly) {
		text += "T00:00:00Z"
	}
	var t jsonbody.Time
	err := t.UnmarshalJSON([]byte(strconv.Quote(text)))
	return time.Time(t), err == nil
}

// asTime takes a moment, or a length from now.
func asTime(text string) (time.Time, error) {
	if d, ok := asLength(text); ok {
		return time.Now().Add(d), nil
	} else if t, ok := asMoment(text); ok {
		return t, nil
	}
	return time.Time{}, errors.New("must be a time such as 2030-01-31T09:00:00Z, a date (midnight UTC), or a time from now such as 7d")
}

var (
	lengthAgo = regexp.MustCompile(`(?i)^\s*-?(.*?)\s*(?:ago)?\s*$`)
	unitWord  = regexp.MustCompile(`(?i)(?:second|sec|minute|min|hour|hr|day|week|year)s?`)
)

// asPastTime takes a moment, or a length before now: 24h, -24h or "24 hours ago".
func asPastTime(text string) (time.Time, error) {
	length := unitWord.ReplaceAllStringFunc(lengthAgo.ReplaceAllString(text, "$1"), func(word string) string { return strings.ToLower(word[:1]) })
	if d, ok := asLength(length); ok || strings.EqualFold(length, "now") {
		return time.Now().Add(-d), nil
	} else if t, ok := asMoment(text); ok {
		return t, nil
	}
	return time.Time{}, errors.New(`must be a time with its zone such as 2030-01-31T09:00:00Z, a date such as 2030-01-31 (midnight UTC), or a length such as 24h or "7 days ago"`)
}

var (
	tokenLike  = regexp.MustCompile(`eyJ[\w-]+\.eyJ[\w-]+\.`)
	credSecret = regexp.MustCompile(`^[0-9a-f]{64}$`)
)

// asQuery is for a value that goes into a URL, and so into proxies' logs.
func asQuery(text string) (string, error) {
	if tokenLike.MatchString(text) {
		return "", errors.New(`is a token; "mintmark token inspect" gives its id, subject and creator`)
	}
	return text, nil
}

// asFilter is asQuery for a value that must not be empty.
func asFilter(text string) (string, error) {
	if _, err := asQuery(text); err != nil {
		return "", err
	}
	return asFilled(text)
}

// asName is asFilter for the id of a credential, a person or the like.
func asName(text string) (string, error) {
	if text = strings.TrimSpace(text); credSecret.MatchString(text) {
		return "", errors.New(`looks like a secret; give the id or the client id, which "mintmark credential list" shows`)
	}
	return asFilter(text)
}

// choices tells the shell's completion what a flag takes.
func choices(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}
