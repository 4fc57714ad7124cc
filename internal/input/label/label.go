// Package label bounds the free text that users give to things: names, stores,
// subjects.
package label

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"
)

var errInvalid = errors.New("must be at most 255 characters, with no control characters")

// Check refuses text that is too long, or could break a log line or a header.
// Its error follows the name of the field, and does not repeat the text.
func Check(text string) error {
	if !utf8.ValidString(text) || utf8.RuneCountInString(text) > 255 || strings.ContainsFunc(text, unicode.IsControl) {
		return errInvalid
	}
	return nil
}
