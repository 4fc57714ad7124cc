package route

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// ErrAmbiguous means that the gate and the upstream could read a path differently.
var ErrAmbiguous = errors.New("the path could be read in more than one way")

func ambiguous(what string) error { return fmt.Errorf("%w: it has %s", ErrAmbiguous, what) }

// decode returns raw without its escapes, provided that every server would cut
// it into the same segments. It allocates only if there are escapes.
func decode(raw string) (string, error) {
	if !strings.HasPrefix(raw, "/") {
		return "", ambiguous("no leading slash")
	}
	if strings.ContainsAny(raw, "# ") {
		return "", ambiguous("a space or # that is not encoded")
	}
	path, err := url.PathUnescape(raw)
	if err != nil {
		return "", ambiguous("a % that starts no escape")
	}
	if len(path) != len(raw) && strings.Count(path, "/") != strings.Count(raw, "/") {
		return "", ambiguous("an encoded slash")
	}

	ascii := true
	for i, c := range path {
		switch {
		case c == '\\':
			return "", ambiguous("a backslash")
		case c == ';':
			return "", ambiguous("a semicolon")
		case c == '%' && isEscape(path[i+1:]):
			return "", ambiguous("double encoding")
		case unicode.IsControl(c):
			return "", ambiguous("a control character")
		case c >= utf8.RuneSelf:
			ascii = false
		}
	}
	if !ascii {
		if err := checkUnicode(path); err != nil {
			return "", err
		}
	}
	return path, checkSegments(path)
}

func checkSegments(path string) error {
	if strings.Contains(path, "//") {
		return ambiguous("a double slash")
	}
	for part := range strings.SplitSeq(path[1:], "/") {
		// Some servers trim a segment before they look for dots.
		if part != "" && (part[0] == '.' || part[0] == ' ') && strings.Trim(part, ". ") == "" {
			return ambiguous("a dot segment")
		}
	}
	return nil
}

// checkUnicode refuses what a lax or a normalising decoder turns into slashes and dots.
func checkUnicode(path string) error {
	if !utf8.ValidString(path) {
		return ambiguous("bytes that are not UTF-8")
	}
	folded := norm.NFKC.String(path)
	if strings.Contains(folded, `\`) || strings.Count(folded, "/") != strings.Count(path, "/") {
		return ambiguous("a character that normalises to a slash")
	}
	return checkSegments(folded)
}

// isEscape reports whether s would complete an escape, IIS's %uXXXX included.
func isEscape(s string) bool {
	digits := 2
	if s != "" && (s[0] == 'u' || s[0] == 'U') {
		s, digits = s[1:], 4
	}
	return len(s) >= digits && strings.Trim(s[:digits], "0123456789abcdefABCDEF") == ""
}
