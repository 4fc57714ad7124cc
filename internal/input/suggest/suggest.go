// Package suggest finds the name that a misspelt one was meant to be.
package suggest

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxLength bounds the work that a made-up name can cause.
const maxLength = 64

// Closest returns the known name that typed most resembles, or "" if none is
// close. Letter case and separators do not count.
func Closest(typed string, known []string) string {
	if len(typed) > maxLength {
		return ""
	}
	typed = fold(typed)
	best, limit := "", 1+min(3, (len(typed)+2)/3)
	for _, name := range known {
		if d := distance(typed, fold(name)); d < limit && d < len(typed) {
			best, limit = name, d
		}
	}
	if best != "" || len(typed) < 3 {
		return best
	}
	for _, name := range known { // origins for allowed_origins, ttl_seconds for ttl
		if folded := fold(name); strings.Contains(folded, typed) || len(folded) >= 3 && strings.HasPrefix(typed, folded) {
			return name
		}
	}
	return ""
}

// distance counts two swapped letters as one slip, so that mnit is nearer to mint than to edit.
func distance(typed, name string) int {
	for n := 1; n < len(typed); n++ {
		if typed != name && typed[:n-1]+typed[n:n+1]+typed[n-1:n]+typed[n+1:] == name {
			return 1
		}
	}
	return levenshtein.ComputeDistance(typed, name)
}

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("_-. ", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}
