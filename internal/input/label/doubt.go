package label

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

var (
	// ${X}, #{x}, {{x}} and $(x) anywhere; $X, %X%, {x} and <x> alone.
	placeholder = regexp.MustCompile(`[$#{]\{|\$\(|^(\$[A-Z_a-z]\w*|%\w+%|%[dsv]|\{\w*\}|<[\w -]+>)$`)
	// A whole number that has been through a float: 88.0, or a spreadsheet's 8.8E+15.
	float = regexp.MustCompile(`^\d+\.0$|^\d(\.\d+)?[eE]\+\d+$`)
	// What an empty variable leaves: the flag that came next, or a prefix alone.
	leftover = regexp.MustCompile(`^--[a-z][a-z-]*(=|$)|^[a-z]*[-_]$`)
	// What is left of the text that a value was copied from.
	wrapped = regexp.MustCompile("^[\"'`‘’“”„«]|^[^\"]*\"$|^\\[.*\\]$")
	listed  = regexp.MustCompile(`[,;]$|^\d+(, ?\d+)+$`)
)

// Doubt says why a name that is compared exactly, such as a store's, is probably
// not what was meant, and how to mend it. For an ordinary name it returns "".
// Like an error of [Check], it follows the name of the field.
func Doubt(name string) string {
	if r, ok := unseen(name); ok && unicode.IsSpace(r) {
		return fmt.Sprintf("has a no-break or unusual space (%U), and will not match the same text typed by hand; remove or retype it", r)
	} else if ok {
		return fmt.Sprintf("has an invisible or damaged character (%U), and will not match the same text without it; remove it", r)
	}
	switch {
	case name != strings.TrimSpace(name):
		return "starts or ends with a space, and will not match the same text without it; remove the space"
	case nothing(name):
		return "is what a program prints for a missing value, such as null or undefined; check the variable that it came from"
	case name != strings.Trim(name, "-_") && leftover.MatchString(name):
		return "is what an empty variable leaves, such as the next flag or a prefix alone; check the variable that it came from"
	case strings.Trim(name, "0123456789.eE+") == "" && float.MatchString(name):
		return "looks like a whole number that was written as a decimal, and will not match it; give its digits alone"
	case !strings.ContainsFunc(name, odd):
		return "" // the patterns below are slow, and every derived token's subject comes here
	case placeholder.MatchString(name):
		return "looks like a placeholder that was not filled in; put the value in its place"
	case wrapped.MatchString(name):
		return "has quotes or brackets, which count as a part of it; remove them"
	case listed.MatchString(name):
		return "has a comma or a semicolon, and still counts as one name; give one, with nothing after it"
	}
	return ""
}

// nothing reports whether name is what a language prints for no value, alone or after
// a prefix such as "customer-".
func nothing(name string) bool {
	switch name[strings.LastIndexAny(name, "-_:/")+1:] {
	case "undefined", "null", "NULL", "None", "nil", "<nil>", "NaN", "[object Object]":
		return true
	}
	return false
}

// odd reports whether r is unusual in an id or an email address.
func odd(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_:/|.+@", r)
}

// unseen finds a character that nobody can tell from a space or from nothing.
// Emoji and many scripts need some of those, so they pass after such a character.
func unseen(name string) (rune, bool) {
	previous := ' '
	for _, r := range name {
		needed := previous > unicode.MaxASCII && (r == '\u3000' || unicode.In(r, unicode.Join_Control, unicode.Variation_Selector))
		hidden := unicode.In(r, unicode.Z, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
		if r != ' ' && !needed && hidden || r == unicode.ReplacementChar {
			return r, true
		}
		previous = r
	}
	return 0, false
}
