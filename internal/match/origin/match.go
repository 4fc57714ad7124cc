package origin

import (
	"net/http"
	"slices"
	"strings"
)

// Allowed reports whether a request's origin matches one of the stored
// patterns. An empty list allows everything, even no origin at all.
//
// It does not allocate for an origin as browsers send it, and keeps neither
// argument.
func Allowed(stored []string, origin string) bool {
	if len(stored) == 0 {
		return true
	}
	if strings.IndexByte(origin, '*') >= 0 {
		return false
	}
	if slices.Contains(stored, origin) {
		return true
	}
	got, ok := split(origin)
	if !ok {
		return false
	}
	if !got.isPlain() {
		var err error
		// The copy lets origin stay on the caller's stack.
		if got, err = Parse(strings.Clone(origin)); err != nil {
			return false
		}
	}
	return slices.ContainsFunc(stored, got.matches)
}

// Normal returns a request's origin as [Allowed] reads it, or unchanged if it is none.
func Normal(origin string) string {
	if got, ok := split(origin); ok && !got.isPlain() && len(origin) <= maxLength {
		if got, err := Parse(strings.Clone(origin)); err == nil {
			return got.String()
		}
	}
	return origin
}

// FromHeader returns a request's origin: its Origin header, else the origin of
// its Referer, else "". A repeated Origin names no one origin, and gives "null".
func FromHeader(h http.Header) string {
	switch values := h["Origin"]; {
	case len(values) > 1:
		return "null"
	case len(values) == 1 && values[0] != "":
		return values[0]
	}
	values := h["Referer"]
	if len(values) != 1 {
		return ""
	}
	scheme, rest, ok := strings.Cut(values[0], "://")
	if !ok || !isScheme(strings.ToLower(scheme)) {
		return ""
	}
	server := authority(rest)
	if at := strings.LastIndexByte(server, '@'); at >= 0 {
		return scheme + "://" + server[at+1:]
	}
	return values[0][:len(scheme)+len("://")+len(server)]
}

// split cuts s into its parts without checking them.
func split(s string) (p Pattern, ok bool) {
	colon := strings.IndexByte(s, ':')
	if colon < 0 || !strings.HasPrefix(s[colon:], "://") {
		return Pattern{}, false
	}
	host, port := cutPort(s[colon+len("://"):])
	return Pattern{scheme: s[:colon], host: host, port: port}, true
}

// isPlain reports whether p can be compared as it stands.
func (p Pattern) isPlain() bool {
	if p.port != "" && (p.port[0] == '0' || len(p.port) > 5 || isDefaultPort(p.scheme, p.port)) {
		return false
	}
	for i := range len(p.port) {
		if !isDigit(p.port[i]) {
			return false
		}
	}
	if !isScheme(p.scheme) {
		return false
	}
	return isName(p.host) || isIPv6(p.host)
}

func isIPv6(host string) bool {
	return len(host) > 2 && host[0] == '[' && strings.TrimLeft(host[1:], "0123456789abcdef:") == "]"
}

// matches reports whether the origin p is one that stored stands for.
func (p Pattern) matches(stored string) bool {
	rest, ok := strings.CutPrefix(stored, p.scheme)
	if !ok || !strings.HasPrefix(rest, "://") {
		return false
	}
	rest = rest[len("://"):]
	host := p.host
	if strings.HasPrefix(rest, "*.") {
		dot := strings.IndexByte(host, '.')
		if dot <= 0 {
			return false
		}
		rest, host = rest[1:], host[dot:]
	}
	if rest, ok = strings.CutPrefix(rest, host); !ok {
		return false
	}
	if rest == "" {
		return p.port == ""
	}
	return rest == ":*" || rest[0] == ':' && rest[1:] == p.port
}
