package httpapi

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"
)

// stripPrefix serves an issuer whose URL has a path. One proxy strips that path
// and another passes it on, so each route answers both with and without it.
func (s *server) stripPrefix(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r := c.Request()
		if path, ok := s.unprefixed(c); ok {
			u := *r.URL
			u.Path, _ = url.PathUnescape(path) // it is a part of an escaped path
			if u.RawPath != "" {
				u.RawPath = path
			}
			// The gate reads RequestURI, and must get the rest as it was sent.
			r.URL, r.RequestURI = &u, strings.TrimPrefix(r.RequestURI, s.prefix)
		}
		return next(c)
	}
}

// unprefixed returns the escaped path that a request stands for, if not its own.
func (s *server) unprefixed(c echo.Context) (string, bool) {
	r := c.Request()
	path := r.URL.EscapedPath()
	// RFC 8414 puts the issuer's path after the well-known one.
	if document, ok := strings.CutSuffix(path, s.prefix); ok && (document == oauthMetadataPath || document == openIDMetadataPath) {
		return document, true
	}
	rest, ok := strings.CutPrefix(path, s.prefix)
	if !ok || rest != "" && rest[0] != '/' {
		return "", false
	}
	// A route wins, or with the prefix /oauth, /oauth/token would be stripped twice.
	found := c.Echo().NewContext(r, nil)
	c.Echo().Router().Find(r.Method, path, found)
	return cmp.Or(rest, "/"), found.Path() == "" || strings.HasSuffix(found.Path(), "*")
}

// textParam reads a part of the path that can be any text. Echo decodes one only if the
// path has its usual spelling.
func textParam(c echo.Context, name string) string {
	if plain, err := url.PathUnescape(c.Param(name)); err == nil && c.Request().URL.RawPath != "" {
		return plain
	}
	return c.Param(name)
}
