package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
)

// asEntries takes a list whose entries have named parts, or the same as JSON or YAML text.
func asEntries(raw any, example string) (_ []any, err error) {
	if text, ok := raw.(string); ok {
		if raw, err = parseJSON([]byte(text)); err != nil {
			raw, err = parseYAML([]byte(text))
		}
	}
	entries, ok := raw.([]any)
	if err == nil && !ok {
		err = errors.New("must be a list, such as " + example)
	}
	return entries, err
}

// setParts stores the members of one entry, and returns the names of those that were
// given. For messages, kind says what the entry is, and names lists its parts.
func setParts(members map[string]any, place, kind, names string, parts map[string]field) (given map[string]bool, mistakes []error) {
	given = map[string]bool{}
	for _, written := range slices.Sorted(maps.Keys(members)) {
		name := strings.ToLower(written)
		var err error
		switch f, known := parts[name]; {
		case !known:
			err = fmt.Errorf("is not part of %s, which has %s", kind, names)
			if meant := suggest.Closest(name, slices.Sorted(maps.Keys(parts))); meant != "" {
				err = fmt.Errorf("is not part of %s; did you mean %s?", kind, meant)
			}
		case given[name]:
			err = errors.New("is given more than once")
		case members[written] == nil: // a scope or a store that was lost would allow more
			err = errors.New("has no value; give it one, or leave it out")
		default:
			err = f.set(members[written])
		}
		given[name] = true
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s.%s: %w", place, showKey(written), err))
		}
	}
	return given, mistakes
}
