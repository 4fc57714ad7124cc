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

	"github.com/spf13/viper"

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

func readSettingsFile(path string, known []string) (*viper.Viper, error) {
	path, err := parsePath(path)
	if err != nil {
		return nil, err
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	codec := fileCodec{parse: parserFor(path, text), known: known}
	v := viper.NewWithOptions(flatKeys(), viper.WithDecoderRegistry(codec))
	v.SetConfigType("yaml") // viper wants a type that it knows; codec answers for all
	if err := v.ReadConfig(strings.NewReader(text)); err != nil {
		if parse, ok := errors.AsType[viper.ConfigParseError](err); ok {
			err = parse.Unwrap()
		}
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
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

// A fileCodec replaces viper's own decoders, which round long numbers, read 007
// as 7, let a repeated key win silently and quote the file in their errors.
type fileCodec struct {
	parse func([]byte) (any, error)
	known []string
}

// sealed hides a raw value from viper, which would lower the case of the keys in
// it, list them as settings, and overlook an empty one.
type sealed struct{ raw any }

func (c fileCodec) Decoder(string) (viper.Decoder, error) { return c, nil }

func (c fileCodec) Decode(data []byte, into map[string]any) error {
	tree, err := c.parse(data)
	if err != nil || tree == nil {
		return err
	}
	root, ok := tree.(map[string]any)
	if !ok {
		return errors.New("must hold settings by name, such as `listen: 127.0.0.1:8080`")
	}
	return c.flatten(root, "", into)
}

func (c fileCodec) flatten(section map[string]any, prefix string, into map[string]any) error {
	for _, name := range slices.Sorted(maps.Keys(section)) {
		key, value := prefix+strings.ToLower(name), section[name]
		inner, nested := value.(map[string]any)
		_, repeated := into[key]
		switch {
		case len(inner) > 0 && !slices.Contains(c.known, key):
			if err := c.flatten(inner, key+".", into); err != nil {
				return err
			}
		case (nested || value == nil) && firstIn(key, c.known) != "": // a section with nothing in it
		case repeated:
			return fmt.Errorf("%s is given more than once", showKey(key))
		default:
			into[key] = sealed{value}
		}
	}
	return nil
}
