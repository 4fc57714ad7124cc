package config

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
)

const minSecretLength = 32

// A Secret is text that is redacted when it is printed, logged or marshalled.
// Convert it to a string to use it.
type Secret string

// String returns a placeholder, or "" for an empty secret.
func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "[redacted]"
}

// Format implements [fmt.Formatter], so that no verb gets past String.
func (s Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, s.String()) }

// LogValue implements [slog.LogValuer].
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }

// MarshalText implements [encoding.TextMarshaler].
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// parsePassword drops only line ends, which variables filled from files often keep.
func parsePassword(s string) (Secret, error) {
	s = strings.Trim(s, "\r\n")
	if strings.ContainsFunc(s, unicode.IsControl) {
		return "", errors.New("must be one line, with no control characters")
	}
	return Secret(s), nil
}

func parseKey(s string) (Secret, error) {
	key, err := parsePassword(s)
	if n := utf8.RuneCountInString(string(key)); err == nil && n < minSecretLength {
		err = fmt.Errorf("must be at least %d characters, not %d", minSecretLength, n)
	}
	if err != nil {
		return "", fmt.Errorf("%w; `openssl rand -hex 32` makes a good one", err)
	}
	return key, nil
}

// parseCredential and parsePresented also drop outer spaces, as HTTP headers do.
func parseCredential(s string) (Secret, error) { return parseKey(strings.TrimSpace(s)) }

func parsePresented(s string) (Secret, error) { return parsePassword(strings.TrimSpace(s)) }

// RootSecretFile returns the path of the generated root secret.
func (c *Config) RootSecretFile() string { return filepath.Join(c.DataDir, "root.secret") }

// Credential returns the secret to present to Server, or says how to give one.
// If there was none at [Load], it looks for the local root secret again.
func (c *Config) Credential() (Secret, error) {
	if c.Secret != "" {
		return c.Secret, nil
	}
	root, err := c.readRootSecret()
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("no credential: set %s or --secret-file, or start `mintmark serve` in this folder to create %s",
			envName("secret"), c.RootSecretFile())
	}
	return root, err
}

// EnsureRootSecret fills in RootSecret, unless it is set, from
// [Config.RootSecretFile], and reports whether it had to create that file.
// Processes that start together end up with the same secret.
func (c *Config) EnsureRootSecret() (created bool, err error) {
	if c.RootSecret != "" {
		return false, nil
	}
	if _, err := os.Lstat(c.RootSecretFile()); err != nil {
		err = createRootSecret(c.RootSecretFile())
		if created = err == nil; !created && !errors.Is(err, fs.ErrExist) {
			return false, fmt.Errorf("cannot create the root secret; set data_dir to a folder that can be written: %w", err)
		}
	}
	if c.RootSecret, err = c.readRootSecret(); err != nil {
		return false, err
	}
	c.Secret = cmp.Or(c.Secret, c.RootSecret)
	return created, nil
}

func (c *Config) readRootSecret() (Secret, error) {
	text, err := readText(c.RootSecretFile())
	if err != nil {
		return "", err
	}
	root, err := parseCredential(text)
	if err != nil {
		return "", fmt.Errorf("%s: %w, or delete the file to have one generated", c.RootSecretFile(), err)
	}
	return root, nil
}

func createRootSecret(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Create(path, func(f *os.File) error {
		_, err := f.WriteString(rand.Text() + rand.Text() + "\n")
		return err
	})
}
