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
		if d := levenshtein.ComputeDistance(typed, fold(name)); d < limit && d < len(typed) {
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

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("_-. ", r) {
			return -1
		}
		return r
	}, strings.ToLower(name))
}
