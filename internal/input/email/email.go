// Package email gives the address of a person the one spelling by which it is compared.
package email

import (
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/label"
)

// Parse returns an address with its ASCII letters in lower case. Other letters stay,
// as Unicode's folding would make the Kelvin sign a k, and one person another.
//
// An address has no colon, so it is never taken for a name with a prefix.
func Parse(text string) (address string, ok bool) {
	local, domain, _ := strings.Cut(text, "@")
	if local == "" || domain == "" || strings.Contains(domain, "@") || strings.ContainsAny(text, " :,;<>*") || label.Check(text) != nil {
		return "", false
	}
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text), true
}
