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

	"github.com/mintmark-auth/mintmark/internal/match/route"
)

// ProxyOptions configure a [Proxy].
type ProxyOptions struct {
	// Upstream's path, if it has one, is put before every request's.
	Upstream *url.URL
	// TLS is for connections to the upstream, and may be nil.
	TLS *tls.Config
	// TrustedProxies are those of the gate's verifier.
	TrustedProxies []netip.Prefix
	Log            *slog.Logger
}

// A Proxy passes the requests that its gate accepts to one upstream.
type Proxy struct {
	gate *Gate
	opts ProxyOptions
	base string // the upstream's path, with no final slash

	transport *http.Transport
	buffers   bufferPool
	reverse   httputil.ReverseProxy // what all requests have in common
	warned    atomic.Int64          // when a failure was last logged, in Unix seconds

	open       context.Context // ends with EndStreams
	endStreams context.CancelFunc
}

// Proxy returns a reverse proxy for every path. The caller must close it.
func (g *Gate) Proxy(o ProxyOptions) *Proxy {
	p := &Proxy{gate: g, opts: o, base: strings.TrimRight(o.Upstream.EscapedPath(), "/")}
	p.open, p.endStreams = context.WithCancel(context.Background())
	p.transport = &http.Transport{
		DialContext:           (&net.Dialer{Timeout: 5 * time.Second}).DialContext,
		TLSClientConfig:       o.TLS,
		TLSHandshakeTimeout:   5 * time.Second,
		ForceAttemptHTTP2:     true,
		DisableCompression:    true,
		MaxIdleConnsPerHost:   1024,
		IdleConnTimeout:       90 * time.Second,
		ExpectContinueTimeout: time.Second,
		ResponseHeaderTimeout: 2 * time.Minute,
	}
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
	p.transport.CloseIdleConnections()
}

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if isPreflight(r, r.Method) {
		answerPreflight(w, r)
		return
	}
	uri := target(r)
	if err := p.checkTarget(uri); err != nil {
		refuseAmbiguous(w, err.Error())
		return
	}
	t, ok := p.gate.judge(w, r, r.Method, uri)
	if !ok {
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
		allowPage(resp.Header, r, t)
		w.Header()["Content-Type"] = nil // if the upstream names none, do not guess
		if isEndless(resp) {
			stop := context.AfterFunc(p.open, cancel)
			context.AfterFunc(ctx, func() { stop() })
		}
		return nil
	}
	reverse.ErrorHandler = func(_ http.ResponseWriter, _ *http.Request, err error) { p.fail(ctx, client, err) }
	reverse.ServeHTTP(client, r.WithContext(ctx))
}

// checkTarget refuses what is no path, and what could climb out of the
// upstream's own, even if there are no routes.
func (p *Proxy) checkTarget(uri string) error {
	if p.base == "" && strings.HasPrefix(uri, "/") {
		return nil
	}
	_, err := new(route.Table).Match("", uri)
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
