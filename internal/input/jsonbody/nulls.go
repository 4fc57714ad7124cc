package jsonbody

import "github.com/mintmark-auth/mintmark/internal/input/textfile"

// Nulls names the top-level fields that are null, for a route where taking them
// as absent would do harm. A malformed body has none.
func Nulls(body []byte) (names []string) {
	text, err := textfile.Decode(body)
	if err != nil {
		return nil
	}
	object, err := soleObject(text)
	if err != nil {
		return nil
	}
	for name, member := range children(object) {
		if member.Kind() == 'n' {
			names = append(names, name)
		}
	}
	return names
}
