package gate

import (
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/verifier"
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
	setForwarded(out.Header, pr.In, p.opts.TrustedProxies)
	setIdentity(out.Header, t)
}

// locate returns the upstream's URL for uri, with no byte of it changed.
func (p *Proxy) locate(uri string) *url.URL {
	u := &url.URL{Scheme: p.opts.Upstream.Scheme, Host: p.opts.Upstream.Host}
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

// isReserved reports whether an upstream could take a header for the gate's
// word, or let it override the method or path that was judged.
func isReserved(name string) bool {
	if name == "" || name[0] != 'X' && name[0] != 'x' {
		return false
	}
	// CGI and its heirs read any punctuation in a name as they read a dash.
	name = strings.Map(func(c rune) rune {
		if 'a' <= c && c <= 'z' || '0' <= c && c <= '9' {
			return c
		}
		return '-'
	}, strings.ToLower(name))
	switch name {
	case "x-real-ip", "x-original-url", "x-rewrite-url", "x-http-method", "x-http-method-override", "x-method-override":
		return true
	}
	return strings.HasPrefix(name, "x-token-") || strings.HasPrefix(name, "x-forwarded-")
}

// setForwarded tells the upstream where r came from. X-Forwarded-For is the one
// address that the gate has judged, so that it is right from either end.
func setForwarded(h http.Header, r *http.Request, trusted address.List) {
	if client := address.Client(r, trusted); client.IsValid() {
		h.Set("X-Forwarded-For", client.String())
	} else {
		h.Set("X-Forwarded-For", "unknown")
	}
	h.Set("X-Forwarded-Host", r.Host)
	h.Set("X-Forwarded-Proto", "http")
	if r.TLS != nil {
		h.Set("X-Forwarded-Proto", "https")
	}
	if peer, err := netip.ParseAddrPort(r.RemoteAddr); err != nil || !trusted.Contains(peer.Addr().Unmap().WithZone("")) {
		return
	}
	for _, name := range [...]string{"X-Forwarded-Host", "X-Forwarded-Proto"} {
		// Only the last value is surely the trusted proxy's own.
		list := strings.Join(r.Header[name], ",")
		if last := strings.TrimSpace(list[strings.LastIndexByte(list, ',')+1:]); last != "" {
			h.Set(name, last)
		}
	}
}
