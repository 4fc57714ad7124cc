// Package origin parses the web origins that a token may be used from, and
// matches requests against them.
package origin

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
)

// maxLength is far above any real origin, and bounds the work on a false one.
const maxLength = 1024

// A Pattern is an origin as a browser sends it, in which * may stand for the
// leftmost label of the host, for the port, or for both.
type Pattern struct {
	scheme string
	host   string // IPv6 keeps its brackets
	port   string // empty for the scheme's default
}

// Parse reads an origin as a person types it. It refuses whatever it could
// keep only by allowing more than was asked for.
func Parse(typed string) (Pattern, error) {
	s := strings.TrimFunc(typed, isBlank)
	switch {
	case s == "":
		return Pattern{}, errors.New("is empty; write an origin such as https://shop.example.com, or remove the entry")
	case len(s) > maxLength:
		return Pattern{}, fmt.Errorf("is longer than %d bytes", maxLength)
	case s == "*":
		return Pattern{}, errors.New("* alone is not an origin; to allow any origin, leave the list empty")
	case strings.EqualFold(s, "null"):
		return Pattern{}, errors.New("null cannot be allowed, because any sandboxed page can send it")
	case strings.Contains(s, ",") || strings.ContainsFunc(s, unicode.IsSpace):
		return Pattern{}, errors.New("holds a comma or a space; give each origin an entry of its own")
	}

	scheme, rest, ok := strings.Cut(s, "://")
	if !ok {
		return Pattern{}, missingScheme(s)
	}
	p, err := parseAuthority(strings.ToLower(scheme), authority(rest))
	if err != nil {
		return Pattern{}, err
	}
	if tail := rest[len(authority(rest)):]; tail != "" && tail != "/" {
		return Pattern{}, fmt.Errorf("has a path, query or fragment, which cannot be enforced; to allow the whole site, write %s", p)
	}
	return p, nil
}

// String returns the stored form, which [Allowed] takes.
func (p Pattern) String() string {
	if p.port == "" {
		return p.scheme + "://" + p.host
	}
	return p.scheme + "://" + p.host + ":" + p.port
}

// Site is [Pattern.String] without the final dot of a host's name. Browsers tell
// the two spellings apart, but they name one site.
func (p Pattern) Site() string {
	p.host = strings.TrimSuffix(p.host, ".")
	return p.String()
}

// Scheme returns the scheme, in lower case.
func (p Pattern) Scheme() string { return p.scheme }

// HasWildcard reports whether the pattern stands for more than one origin.
func (p Pattern) HasWildcard() bool { return p.port == "*" || strings.HasPrefix(p.host, "*") }

// IsLocal reports whether the host is the browser's own machine, however it
// was spelt. It looks up no names.
func (p Pattern) IsLocal() bool {
	if addr, err := netip.ParseAddr(strings.Trim(p.host, "[]")); err == nil {
		return addr.IsLoopback() || addr.Unmap().IsUnspecified()
	}
	switch name := strings.TrimSuffix(p.host, "."); name {
	case "localhost", "localhost.localdomain", "ip6-localhost", "ip6-loopback":
		return true
	default:
		return strings.HasSuffix(name, ".localhost")
	}
}

func parseAuthority(scheme, authority string) (Pattern, error) {
	switch {
	case !isScheme(scheme):
		return Pattern{}, errors.New("has no valid scheme; start it with https:// or http://")
	case scheme == "file":
		return Pattern{}, errors.New("a page opened from a file has no origin; serve it from one such as http://localhost:3000")
	case scheme == "ws" || scheme == "wss":
		return Pattern{}, errors.New("a WebSocket sends the origin of its page; start it with https:// or http://")
	case strings.Contains(authority, "@"):
		return Pattern{}, errors.New("holds a user name or password; remove everything between :// and the host")
	}
	host, port := cutPort(authority)
	host, err := parseHost(host)
	if err != nil {
		return Pattern{}, err
	}
	if port != "" && port != "*" {
		n, err := strconv.ParseUint(port, 10, 16)
		if err != nil || n == 0 {
			return Pattern{}, errors.New("the port must be a number from 1 to 65535, or *")
		}
		port = strconv.FormatUint(n, 10)
	}
	if isDefaultPort(scheme, port) {
		port = ""
	}
	return Pattern{scheme: scheme, host: host, port: port}, nil
}

func missingScheme(s string) error {
	p, err := parseAuthority("https", authority(strings.TrimPrefix(s, "//")))
	if err != nil || isDefaultScheme(p.host) {
		return errors.New("is not an origin; write one such as https://shop.example.com")
	}
	if p.IsLocal() {
		p.scheme = "http"
	}
	return fmt.Errorf("has no scheme; did you mean %s?", p)
}

// isDefaultScheme spots a scheme that a missing slash turned into a host.
func isDefaultScheme(s string) bool { return s == "http" || s == "https" }

func isDefaultPort(scheme, port string) bool {
	return port == "443" && scheme == "https" || port == "80" && scheme == "http"
}

// isScheme reports whether s is a URL scheme in lower case.
func isScheme(s string) bool {
	for i := range len(s) {
		c := s[i]
		if (c < 'a' || c > 'z') && (i == 0 || !isDigit(c) && c != '+' && c != '-' && c != '.') {
			return false
		}
	}
	return s != ""
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// isBlank also covers the invisible marks that come along with pasted text.
func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// authority returns the part of what follows "://" that names the server.
// Browsers read a backslash as a slash.
func authority(rest string) string {
	if i := strings.IndexAny(rest, `/\?#`); i >= 0 {
		return rest[:i]
	}
	return rest
}

func cutPort(authority string) (host, port string) {
	i := strings.LastIndexByte(authority, ':')
	if i < 0 || strings.HasSuffix(authority, "]") {
		return authority, ""
	}
	return authority[:i], authority[i+1:]
}
