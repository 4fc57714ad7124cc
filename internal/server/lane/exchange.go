package lane

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

// maxRequest leaves room for the longest token, and for a browser's other headers.
const maxRequest = 12 << 10

// An exchange is one connection's request and answer. Its memory serves them all in turn.
type exchange struct {
	peer   string
	in     []byte
	source bytes.Reader
	lines  *bufio.Reader
	posted bool // the last request was a POST

	status    int
	header    http.Header
	body, out []byte
	date      string
	dated     int64 // the Unix second that date spells
}

func newExchange(peer string) *exchange {
	e := &exchange{peer: peer, in: make([]byte, maxRequest), header: http.Header{}}
	e.lines = bufio.NewReader(&e.source)
	return e
}

// receive returns what comes next. Like the server, it forgives line ends after a POST.
func (e *exchange) receive(r io.Reader) (text []byte, err error) {
	for len(text) == 0 && err == nil {
		var n int
		n, err = r.Read(e.in)
		if text = e.in[:n]; e.posted {
			spare := text[:min(n, 4)]
			text, e.posted = text[len(spare)-len(bytes.TrimLeft(spare, "\r\n")):], false
		}
	}
	return text, err
}

// parse returns nil unless text is exactly one plain request: HTTP/1.1, for a path,
// with no body, that keeps its connection, and that the server would find no fault with.
func (e *exchange) parse(text []byte) *http.Request {
	if !bytes.HasSuffix(text, []byte("\r\n\r\n")) {
		return nil
	}
	e.source.Reset(text)
	e.lines.Reset(&e.source)
	r, err := http.ReadRequest(e.lines)
	if err != nil || e.lines.Buffered()+e.source.Len() > 0 {
		return nil
	}
	if r.Proto != "HTTP/1.1" || !strings.HasPrefix(r.RequestURI, "/") || r.Body != http.NoBody || r.Close {
		return nil
	}
	if r.Host == "" || !httpguts.ValidHostHeader(r.Host) {
		return nil
	}
	for name := range r.Header {
		if name == "Expect" || !httpguts.ValidHeaderFieldName(name) {
			return nil
		}
	}
	r.RemoteAddr, e.posted = e.peer, r.Method == http.MethodPost
	return r
}

func (e *exchange) Header() http.Header { return e.header }

func (e *exchange) WriteHeader(status int) { e.status = cmp.Or(e.status, status) }

func (e *exchange) Write(p []byte) (int, error) {
	e.WriteHeader(http.StatusOK)
	e.body = append(e.body, p...)
	return len(p), nil
}

// finish returns the whole answer to r, and makes ready for the next request.
func (e *exchange) finish(r *http.Request, now time.Time) []byte {
	e.WriteHeader(http.StatusOK)
	out := strconv.AppendInt(append(e.out[:0], "HTTP/1.1 "...), int64(e.status), 10)
	out = append(append(out, ' '), http.StatusText(e.status)...)
	if now.Unix() != e.dated {
		e.dated, e.date = now.Unix(), now.UTC().Format(http.TimeFormat)
	}
	out = appendHeader(out, "Date", e.date)
	if r.Method != http.MethodHead || len(e.body) > 0 {
		out = appendHeader(out, "Content-Length", strconv.Itoa(len(e.body)))
	}
	for name, values := range e.header {
		for _, value := range values {
			out = appendHeader(out, name, value)
		}
	}
	if out = append(out, "\r\n\r\n"...); r.Method != http.MethodHead {
		out = append(out, e.body...)
	}
	e.status, e.body, e.out = 0, e.body[:0], out
	clear(e.header)
	return out
}

// appendHeader begins a new line. As in the server, a line break in a value becomes a space.
func appendHeader(out []byte, name, value string) []byte {
	out = append(append(append(append(out, "\r\n"...), name...), ": "...), value...)
	for i := len(out) - len(value); i < len(out); i++ {
		if out[i] == '\r' || out[i] == '\n' {
			out[i] = ' '
		}
	}
	return out
}
