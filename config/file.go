package config

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/textfile"
)

const maxFileSize = 1 << 20

func readText(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxFileSize {
		return "", fmt.Errorf("%s is larger than the limit of %d MiB", path, maxFileSize>>20)
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// readSettingsFile returns a file's raw values by their keys, known or not.
func readSettingsFile(path string, known []string) (map[string]any, error) {
	path, err := parsePath(path)
	if err != nil {
		return nil, err
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	values := map[string]any{}
	tree, err := parserFor(path, text)([]byte(text))
	if root, ok := tree.(map[string]any); ok {
		err = flatten(root, "", known, values)
	} else if tree != nil {
		err = errors.New("must hold settings by name, such as `listen: 127.0.0.1:8080`")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return values, nil
}

var tomlLine = regexp.MustCompile(`(?m)^\s*[\w.]+\s*=`)

// parserFor goes by the content when the name does not tell, as with a pipe.
func parserFor(path, text string) func([]byte) (any, error) {
	switch ext := strings.ToLower(filepath.Ext(path)); {
	case ext == ".yaml" || ext == ".yml":
		return parseYAML
	case ext == ".toml":
		return parseTOML
	case ext == ".json" || strings.HasPrefix(strings.TrimSpace(text), "{"):
		return parseJSON
	case tomlLine.MatchString(text):
		return parseTOML
	}
	return parseYAML
}

// flatten adds the values of a section to into, under keys such as redis.url.
func flatten(section map[string]any, prefix string, known []string, into map[string]any) error {
	for _, name := range slices.Sorted(maps.Keys(section)) {
		key, value := prefix+strings.ToLower(name), section[name]
		inner, nested := value.(map[string]any)
		_, repeated := into[key]
		switch {
		case len(inner) > 0 && !slices.Contains(known, key):
			if err := flatten(inner, key+".", known, into); err != nil {
				return err
			}
		case (nested || value == nil) && firstIn(key, known) != "": // a section with nothing in it
		case repeated:
			return fmt.Errorf("%s is given more than once", showKey(key))
		default:
			into[key] = value
		}
	}
	return nil
}
