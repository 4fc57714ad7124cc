package config

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
	"github.com/mintmark-auth/mintmark/internal/input/textfile"
)

// A source is one layer of settings. Each has a viper of its own, so that a
// mistake can name its place and a secret can override a lower layer's _file form.
type source struct {
	*viper.Viper
	place func(key string) string
	named map[string]int // how often each key was written, with a value or without
}

func (l *loader) addSource(place func(key string) string) source {
	l.sources = append(l.sources, source{viper.New(), place, map[string]int{}})
	return l.sources[len(l.sources)-1]
}

func (l *loader) addFlags(flags *pflag.FlagSet) {
	src := l.addSource(func(key string) string { return "--" + flagName(key) })
	if flags == nil {
		return
	}
	flags.VisitAll(func(f *pflag.Flag) {
		value, ok := f.Value.(*flagValue)
		if ok && value.pipes != nil {
			l.pipes = value.pipes
		}
		if ok && value.given > 0 {
			src.Set(value.key, value.text) // BindPFlag would turn a mistyped boolean into false
			src.named[value.key] = value.given
		}
	})
	for _, key := range []string{configKey, "gate.routes", "sso.roles"} { // which look as if they added up
		l.doubt(src.place(key), src.named[key] > 1, "is given more than once, and only the last counts; merge them into one")
	}
}

// addVariables adds the environment or a .env file. An empty variable counts as unset.
func (l *loader) addVariables(variables []variable, suffix string) source {
	src := l.addSource(func(key string) string { return envName(key) + suffix })
	last := map[string]variable{}
	for _, v := range variables {
		last[v.name] = v
		if key := l.variables[v.name].key; key != "" {
			src.named[key]++
		}
	}
	for _, name := range slices.Sorted(maps.Keys(last)) {
		v, key := last[name], l.variables[name].key
		if key != "" && v.value != "" {
			src.Set(key, v.value)
		}
		if key == "" && v.value != "" && len(l.warnings) <= maxReported {
			v.doubt = misspelt(name, l.known)
		}
		l.doubt(showKey(name)+suffix, v.doubt != "", "%s", v.doubt)
		l.doubt(name+suffix, src.named[key] > 1, "is given more than once, and only the last counts; keep one")
	}
	return src
}

// addFile adds the file as the last source, and reports false if it is unusable.
func (l *loader) addFile() bool {
	i := slices.IndexFunc(l.sources, func(s source) bool { return s.IsSet(configKey) })
	if i < 0 {
		named := slices.IndexFunc(l.sources, func(s source) bool { return s.named[configKey] > 0 })
		l.doubt(envName(configKey), named >= 0, "is empty, so no file is read; name one, or unset the variable")
		return true
	}
	path, place := l.sources[i].GetString(configKey), l.sources[i].place(configKey)
	if path == "" { // with the variable set, the flag is a way to cancel it
		l.doubt(place, os.Getenv(envName(configKey)) == "", "is empty, so no file is read; name one, or leave the flag out")
		return true
	}
	text, err := l.readFile(path)
	if err == nil {
		if err = textfile.Explain(text, l.addText(path, text)); err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
	}
	l.note(place, err)
	return err == nil
}

func (l *loader) addText(path, text string) error {
	l.filePath, l.fileText = path, text
	var src source
	if isDotenv(path, text, l.known) {
		variables, err := parseDotenv(text, l.variables)
		if err != nil {
			return err
		}
		if src = l.addVariables(variables, " in "+path); src.IsSet(configKey) && src.GetString(configKey) != path {
			return fmt.Errorf("has %s, but one settings file cannot name another; move that file's settings here", envName(configKey))
		}
	} else {
		values, err := parseSettings(path, text, l.known)
		if err != nil {
			return err
		}
		src = l.addSource(func(string) string { return path })
		for _, key := range slices.Sorted(maps.Keys(values)) {
			src.named[key]++
			if slices.Contains(l.known, key) {
				src.Set(key, values[key])
			} else {
				l.mistakes = append(l.mistakes, fmt.Sprintf("%s (%s): %v", showKey(key), path, unknownKey(key, l.known)))
			}
		}
	}
	l.doubt(path, len(src.named) == 0 && path != os.DevNull,
		"holds no settings, so the defaults apply; if it is the right file, fill it in or leave it out")
	return nil
}

func unknownKey(key string, known []string) error {
	if example := firstIn(key, known); example != "" {
		return fmt.Errorf("is a section, which holds settings such as %s", example)
	}
	meant := suggest.Closest(key, known)
	if last := key[strings.LastIndexByte(key, '.')+1:]; meant == "" && slices.Contains(known, last) {
		meant = last // indented too far
	}
	if meant == "" {
		return errors.New("is not a setting; docs/settings.md lists them")
	}
	return fmt.Errorf("is not a setting; did you mean %s?", meant)
}

// firstIn returns the first known key in a section, or "" if there is no such section.
func firstIn(section string, known []string) string {
	if i := slices.IndexFunc(known, func(key string) bool { return strings.HasPrefix(key, section+".") }); i >= 0 {
		return known[i]
	}
	return ""
}

// showKey makes a key from the file safe to print. A missing space after a colon
// makes a value part of its key.
func showKey(key string) string {
	if i := strings.IndexAny(key, ":= "); i >= 0 {
		key = key[:i+1] + "…"
	}
	if len(key) > maxKeyLength {
		key = key[:maxKeyLength] + "…"
	}
	quoted := strconv.Quote(key)
	return quoted[1 : len(quoted)-1]
}
