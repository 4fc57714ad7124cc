// Package request holds what the library and the gate must read alike in an
// HTTP request.
package request

import (
	"net/http"
	"net/url"
	"strings"
)

// TokenHeaders names the headers that can carry a token, as a value of Vary.
const TokenHeaders = "X-Custom-Token, X-API-Key, Authorization" //nolint:gosec // names, and no secret

// A Value stands where a token can.
type Value struct {
	Text string
	// Unlabelled is an Authorization with no Bearer, which may be anything.
	Unlabelled bool
}

// Values appends the values of [TokenHeaders], in that order, and then those of
// the query parameter, if one is named.
func Values(values []Value, r *http.Request, param string) []Value {
	add := func(text string, unlabelled bool) {
		if text != "" {
			values = append(values, Value{text, unlabelled})
		}
	}
	for _, name := range [...]string{"X-Custom-Token", "X-Api-Key"} {
		for _, line := range r.Header[name] {
			add(line, false)
		}
	}
	for _, line := range r.Header["Authorization"] {
		if scheme, rest, _ := strings.Cut(line, " "); strings.EqualFold(scheme, "Bearer") {
			add(strings.TrimSpace(rest), false)
		} else {
			add(line, true)
		}
	}
	if param != "" && r.URL.RawQuery != "" {
		// Some servers split at a semicolon too, where Go drops the whole pair.
		query, _ := url.ParseQuery(strings.ReplaceAll(r.URL.RawQuery, ";", "&"))
		for _, text := range query[param] {
			add(text, false)
		}
	}
	return values
}

// IsSameOrigin reports whether a browser withholds the page's origin, as under
// Referrer-Policy: no-referrer, but says that it is the request's own. No page
// can set Sec-Fetch-Site.
func IsSameOrigin(h http.Header) bool {
	site, origin := h["Sec-Fetch-Site"], h["Origin"]
	return len(site) == 1 && site[0] == "same-origin" &&
		(len(origin) == 0 && len(h["Referer"]) == 0 || len(origin) == 1 && origin[0] == "null")
}

// Vary adds names to an answer's Vary. It leaves one line, since some caches,
// such as nginx before 1.23, read only one.
func Vary(h http.Header, names string) {
	h.Set("Vary", strings.Join(append(h["Vary"], names), ", "))
}

// ExposeHeaders is the header that lists what a page of another origin may read.
const ExposeHeaders = "Access-Control-Expose-Headers"

// Expose adds names to an answer's [ExposeHeaders], and leaves one line.
func Expose(h http.Header, names string) {
	switch listed := strings.Join(h[ExposeHeaders], ", "); {
	case listed == "":
		h.Set(ExposeHeaders, names)
	case !strings.Contains(listed, names):
		h.Set(ExposeHeaders, listed+", "+names)
	}
}
