package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
)

// Load reads the settings of role from flags (which may be nil), then from the
// environment, then from the file named by --config or MINTMARK_CONFIG. It
// creates nothing. Its error holds every mistake, one to a line.
func Load(flags *pflag.FlagSet, role Role) (*Config, error) {
	c := new(Config)
	table := settings(c, role)
	l := loader{sources: []source{flagSource(flags), envSource()}, places: map[string]string{}, failed: map[string]bool{}}
	fileRead := l.addFile(allKeys(table))
	for _, s := range table {
		if s.preset != "" {
			l.note(s.key, s.field.set(s.preset))
		}
		if s.readBy(role) {
			l.note(s.key, l.apply(s))
		}
	}
	if fileRead { // or else whatever it holds would be reported as missing
		l.check(c, role)
	}
	if len(l.mistakes) > 0 {
		return nil, errors.Join(l.mistakes...)
	}

	c.issuerGiven, c.nameGiven = c.Issuer != "", c.Name != ""
	_, port, _ := net.SplitHostPort(c.Listen)
	c.deriveNames(port)
	if role == Edge {
		c.Secret = cmp.Or(c.Secret, c.VerifySecret)
	}
	c.Secret = cmp.Or(c.Secret, c.RootSecret)
	if role != Serve {
		c.Secret, _ = c.Credential() // not every command needs one; those that do ask again
	}
	return c, nil
}

// A source is one layer of settings. Each has a viper of its own, so that a
// mistake can name its place and a secret can override a lower layer's _file form.
type source struct {
	*viper.Viper
	place func(key string) string
}

func flagSource(flags *pflag.FlagSet) source {
	v := viper.New()
	if flags != nil {
		flags.VisitAll(func(f *pflag.Flag) {
			if value, ok := f.Value.(*flagValue); ok && value.given {
				v.Set(value.key, value.text) // BindPFlag would turn a mistyped boolean into false
			}
		})
	}
	return source{v, func(key string) string { return "--" + flagName(key) }}
}

func envSource() source {
	v := viper.NewWithOptions(viper.EnvKeyReplacer(strings.NewReplacer(".", "_")))
	v.SetEnvPrefix("mintmark")
	v.AutomaticEnv()
	return source{v, envName}
}

type loader struct {
	sources  []source          // the first wins
	places   map[string]string // where each given setting came from
	failed   map[string]bool
	mistakes []error
}

// note records err, or each error that it joins. It keeps only the first call's
// for a key, since later ones follow from it.
func (l *loader) note(key string, err error) {
	if err == nil || l.failed[key] {
		return
	}
	l.failed[key] = true
	if place := l.places[key]; place != "" {
		key += " (" + place + ")"
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		l.mistakes = append(l.mistakes, fmt.Errorf("%s: %s", key, line))
	}
}

// addFile adds the file as the last source, and reports false if it is unusable.
func (l *loader) addFile(known []string) bool {
	i := slices.IndexFunc(l.sources, func(s source) bool { return s.IsSet(configKey) })
	if i < 0 || l.sources[i].GetString(configKey) == "" {
		return true
	}
	path := l.sources[i].GetString(configKey)
	values, err := readSettingsFile(path, known)
	if err != nil {
		l.note(l.sources[i].place(configKey), err)
		return false
	}
	v := viper.New()
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if slices.Contains(known, key) {
			v.Set(key, values[key])
		} else {
			l.mistakes = append(l.mistakes, fmt.Errorf("%s (%s): %w", showKey(key), path, unknownKey(key, known)))
		}
	}
	l.sources = append(l.sources, source{v, func(string) string { return path }})
	return true
}

// apply sets s from the first source that has it. Empty text means the default.
func (l *loader) apply(s setting) error {
	for _, src := range l.sources {
		raw, file := src.Get(s.key), any(nil)
		if s.field.secret {
			file = src.Get(s.key + fileSuffix)
		}
		switch {
		case !isEmpty(file):
			l.places[s.key] = src.place(s.key + fileSuffix)
			if !isEmpty(raw) {
				return fmt.Errorf("is given both directly and as %s; keep one", s.key+fileSuffix)
			}
			return applyFile(s, file)
		case !isEmpty(raw):
			l.places[s.key] = src.place(s.key)
			return s.field.set(raw)
		case raw != nil:
			return nil
		}
	}
	return nil
}

func applyFile(s setting, raw any) error {
	path, err := parseScalar(raw, func(s string) (string, error) { return parsePath(strings.TrimSpace(s)) })
	if err != nil {
		return err
	}
	text, err := readText(path)
	switch text = strings.TrimSpace(text); {
	case err != nil && looksSecret(path):
		return fmt.Errorf("%s must be the path of a readable file, not the secret itself", s.key+fileSuffix)
	case err != nil:
		return err
	case s.field.kind == kindList:
		return s.field.set(splitList(text))
	case text == "":
		return fmt.Errorf("%s is empty", path)
	}
	return s.field.set(text)
}

// looksSecret spots a secret that was given where its path belongs.
func looksSecret(path string) bool {
	return strings.Contains(path, "://") || len(path) >= minSecretLength && !strings.ContainsAny(path, `.\`) && path[0] != '/'
}

func isEmpty(raw any) bool {
	text, ok := raw.(string)
	return raw == nil || ok && strings.TrimSpace(text) == ""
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
	quoted := strconv.Quote(key)
	return quoted[1 : len(quoted)-1]
}
