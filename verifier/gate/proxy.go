package gate

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"mime"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/match/route"
)

// ProxyOptions configure a [Proxy].
type ProxyOptions struct {
	// Upstream's path, if it has one, is put before every request's. Its scheme
	// is http, https, or h2c for HTTP/2 without TLS.
	Upstream *url.URL
	// TLS is for connections to the upstream, and may be nil. CurrentTLS, if set,
	// is asked for each new connection in its place.
	TLS        *tls.Config
	CurrentTLS func() *tls.Config
	// IdleTimeout is how long an unused connection to the upstream stays open.
	// The default is 90 s.
	IdleTimeout time.Duration
	// TrustedProxies and ClientIPHeader are those of the gate's verifier.
	TrustedProxies []netip.Prefix
	ClientIPHeader string
	// CORSCredentials lets a page send cookies if its token lists its origin.
	CORSCredentials bool
	Log             *slog.Logger
}

// A Proxy passes the requests that its gate accepts to one upstream.
type Proxy struct {
	gate    *Gate
	opts    ProxyOptions
	proxies address.Proxies
	scheme  string // the upstream's: http or https
	base    string // the upstream's path, with no final slash

	transport *transport
	buffers   bufferPool
	reverse   httputil.ReverseProxy // what all requests have in common
	warned    atomic.Int64          // when a failure was last logged, in Unix seconds

	open       context.Context // ends with EndStreams
	endStreams context.CancelFunc
}

// Proxy returns a reverse proxy for every path. The caller must close it.
func (g *Gate) Proxy(o ProxyOptions) *Proxy {
	p := &Proxy{
		gate: g, opts: o, proxies: address.NewProxies(o.TrustedProxies, o.ClientIPHeader),
		scheme: o.Upstream.Scheme, base: strings.TrimRight(o.Upstream.EscapedPath(), "/"), transport: newTransport(o),
	}
	if p.scheme == h2c {
		p.scheme = "http"
	}
	p.open, p.endStreams = context.WithCancel(context.Background())
	p.reverse = httputil.ReverseProxy{
		Transport: p.transport, BufferPool: &p.buffers,
		ErrorLog: slog.NewLogLogger(o.Log.Handler(), slog.LevelWarn),
	}
	return p
}

// EndStreams cuts WebSockets and event streams, now and from now on. They never
// finish, so a server that drains must not wait for them.
func (p *Proxy) EndStreams() { p.endStreams() }

// Close ends streams and drops the idle connections to the upstream.
func (p *Proxy) Close() {
	p.endStreams()
	p.transport.closeIdle()
}

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if isPreflight(r, r.Method) {
		p.answerPreflight(w, r)
		return
	}
	uri, routes := target(r), p.gate.routes.Load()
	if err := p.checkTarget(routes, uri); err != nil {
		writeRefusal(w, err)
		return
	}
	limits := http.Header{} // apart from w's, which a 1xx from the upstream clears
	t, err := p.gate.judge(limits, r, routes, r.Method, uri)
	if err != nil {
		setLimits(w.Header(), limits)
		p.allowRefusedPage(w.Header(), r, err)
		writeRefusal(w, err)
		return
	}

	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	client := newClient(ctx, w, r)
	defer client.release()

	reverse := p.reverse
	reverse.Rewrite = func(pr *httputil.ProxyRequest) {
		p.rewrite(pr, uri, t)
		if pr.Out.Body != nil {
			pr.Out.Body = &upload{ReadCloser: pr.Out.Body, client: client}
		}
	}
	reverse.ModifyResponse = func(resp *http.Response) error {
		p.rewriteAnswer(resp.Header, r, t)
		setLimits(resp.Header, limits)
		w.Header()["Content-Type"] = nil // if the upstream names none, do not guess
		if isEndless(resp) {
			stop := context.AfterFunc(p.open, cancel)
			context.AfterFunc(ctx, func() { stop() })
		}
		return nil
	}
	reverse.ErrorHandler = func(_ http.ResponseWriter, _ *http.Request, err error) {
		setLimits(w.Header(), limits)
		p.allowRefusedPage(w.Header(), r, err)
		p.fail(ctx, client, err)
	}
	reverse.ServeHTTP(client, r.WithContext(ctx))
}

// checkTarget refuses what is no path, and what could climb out of the
// upstream's own, even if there are no routes.
func (p *Proxy) checkTarget(routes *route.Table, uri string) error {
	if strings.HasPrefix(uri, "/") && (p.base == "" || !routes.Empty()) {
		return nil
	}
	_, err := routes.Match("", uri)
	return err
}

func isEndless(resp *http.Response) bool {
	if resp.StatusCode == http.StatusSwitchingProtocols {
		return true
	}
	if resp.ContentLength >= 0 {
		return false
	}
	kind, _, _ := mime.ParseMediaType(resp.Header.Get("Content-Type"))
	return kind == "text/event-stream"
}

// fail answers a request for which the upstream has no answer.
func (p *Proxy) fail(ctx context.Context, c *client, err error) {
	if c.uploadFailed.Load() {
		refuse(c, http.StatusBadRequest, "bad_request", "the request's body is malformed, cut short or too slow")
		return
	}
	what, cause := explain(err)
	// A client that has left is no fault of the upstream, and an outage needs no
	// more than a line a second.
	if now := time.Now().Unix(); ctx.Err() == nil && p.warned.Swap(now) != now {
		p.opts.Log.Warn(what, "upstream", p.opts.Upstream.String(), "error", cause)
	}
	refuse(c, http.StatusBadGateway, "bad_gateway", what)
}

// explain says what went wrong, for the client, and why, for the log. Errors of
// unknown kinds are withheld: they quote what was sent, which may be a token.
func explain(err error) (what, cause string) {
	if e, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "the upstream's certificate is not trusted", e.Error() + "; see tls.ca_file"
	}
	if e, ok := errors.AsType[*net.OpError](err); ok {
		return "the upstream cannot be reached", e.Error()
	}
	if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() {
		return "the upstream did not answer in time", "timeout"
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return "the upstream gave no answer", "it closed the connection"
	}
	return "the upstream gave no valid answer", "check the scheme and port of gate.upstream"
}

// A bufferPool spares each response the allocation of its copy buffer.
type bufferPool struct{ pool sync.Pool }

type buffer = [32 << 10]byte

func (b *bufferPool) Get() []byte {
	if buf, ok := b.pool.Get().(*buffer); ok {
		return buf[:]
	}
	return new(buffer)[:]
}

func (b *bufferPool) Put(buf []byte) { b.pool.Put((*buffer)(buf)) }
