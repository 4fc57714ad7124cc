package gate

import (
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/internal/request"
)

// rewrite makes the upstream's request say what the gate has judged. It runs
// after the headers named in Connection are gone, so those cannot be ours.
func (p *Proxy) rewrite(pr *httputil.ProxyRequest, uri string, t *verifier.Token) {
	out := pr.Out
	out.URL, out.Host, out.Trailer = p.locate(uri), "", nil
	for name := range out.Header {
		if isReserved(name) {
			delete(out.Header, name)
		}
	}
	// Another protocol, such as h2c, would carry further requests past the gate.
	if !strings.EqualFold(out.Header.Get("Upgrade"), "websocket") {
		out.Header.Del("Upgrade")
		out.Header.Del("Connection")
	}
	if p.withholdsCookies(pr.In, t) {
		out.Header.Del("Cookie")
	}
	p.proxies.Tell(out.Header, p.proxies.Client(pr.In))
	scheme, host := p.proxies.Site(pr.In)
	out.Header.Set("X-Forwarded-Proto", scheme)
	out.Header.Set("X-Forwarded-Host", host)
	setIdentity(out.Header, t)
}

// rewriteAnswer fits the headers of the upstream's answer for the client.
func (p *Proxy) rewriteAnswer(h http.Header, r *http.Request, t *verifier.Token) {
	p.allowPage(h, r, t)
	if p.withholdsCookies(r, t) {
		h.Del("Set-Cookie")
	}
	for _, name := range [...]string{"Location", "Content-Location"} {
		for i, location := range h[name] {
			h[name][i] = p.relocate(location, r)
		}
	}
}

// setLimits puts what the check has said of a limit in place of the upstream's word.
func setLimits(h, limits http.Header) {
	for name, values := range limits {
		if name == request.ExposeHeaders {
			request.Expose(h, values[0])
		} else {
			h[name] = values
		}
	}
}

// locate returns the upstream's URL for uri, with no byte of it changed.
func (p *Proxy) locate(uri string) *url.URL {
	u := &url.URL{Scheme: p.scheme, Host: p.opts.Upstream.Host}
	var path string
	path, u.RawQuery, u.ForceQuery = strings.Cut(p.base+uri, "?")
	if !strings.HasPrefix(path, "//") {
		u.Opaque = path
		return u
	}
	// As Opaque this would name a host. The server has checked its escapes.
	u.RawPath = path
	u.Path, _ = url.PathUnescape(path)
	return u
}

// relocate turns an address on the upstream, in its answer to r, into the path
// by which a client reaches it. It leaves any other address alone.
func (p *Proxy) relocate(location string, r *http.Request) string {
	path := location
	if scheme, rest, ok := strings.Cut(location, "//"); ok && !strings.ContainsAny(scheme, "/?#") {
		end := strings.IndexAny(rest+"/", "/?#")
		// An upstream may join its own host to the scheme in X-Forwarded-Proto.
		asked, _ := p.proxies.Site(r)
		scheme = strings.ToLower(strings.TrimSuffix(scheme, ":"))
		if scheme != "" && scheme != p.scheme && scheme != asked || !strings.EqualFold(p.shorten(rest[:end]), p.shorten(p.opts.Upstream.Host)) {
			return location
		}
		path = "/" + strings.TrimPrefix(rest[end:], "/")
	} else if p.base == "" {
		return location
	}
	path, ok := strings.CutPrefix(path, p.base)
	switch {
	case !ok || !strings.ContainsAny((path + "/")[:1], "/?#"):
		return location
	case !strings.HasPrefix(path, "/"):
		return "/" + path
	case len(path) > 1 && strings.ContainsAny(path[1:2], "/\\\t"):
		return "/." + path // or a browser would read a host in it
	}
	return path
}

// shorten drops the upstream's default port from a host.
func (p *Proxy) shorten(host string) string {
	if p.scheme == "https" {
		return strings.TrimSuffix(host, ":443")
	}
	return strings.TrimSuffix(host, ":80")
}
