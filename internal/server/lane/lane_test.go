package lane

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

const plain = "GET /v1/check?a=b HTTP/1.1\r\nHost: edge\r\nAuthorization: Bearer x\r\n\r\n"

// describe answers with all that it can see of a request.
func describe(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	w.Header().Set("Content-Type", "text/plain")
	w.Header()["X-Echo"] = r.Header["X-Echo"]
	w.Header().Add("X-Echo", "line\r\nbreak ")
	if r.URL.Path == "/refuse" {
		w.WriteHeader(http.StatusForbidden)
	}
	fmt.Fprintf(w, "%q %q %q %q %q %q %q %d %q %t", host, r.Method, r.RequestURI, r.URL, r.Proto, r.Host, r.Header, r.ContentLength, body, err == nil)
}

// A rig is a server, with or without a lane.
type rig struct {
	*http.Server
	addr string
	lane *Lane
	// served counts the connections that the server itself has had.
	served atomic.Int64
}

func start(tb testing.TB, withLane bool, handler http.HandlerFunc, timeout time.Duration) *rig {
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		tb.Fatal(err)
	}
	r := &rig{addr: tcp.Addr().String()}
	r.Server = &http.Server{
		Handler: handler, ReadHeaderTimeout: timeout, IdleTimeout: timeout, WriteTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0),
		ConnState: func(_ net.Conn, state http.ConnState) {
			if state == http.StateNew {
				r.served.Add(1)
			}
		},
	}
	var l net.Listener = tcp
	if withLane {
		r.lane = Open(tcp, r.Server, time.Minute)
		l = r.lane
	}
	go func() { _ = r.Serve(l) }()
	tb.Cleanup(func() { r.Close() })
	return r
}

type conn struct {
	*net.TCPConn
	answers *bufio.Reader
}

func (r *rig) dial(t *testing.T) conn {
	t.Helper()
	c, err := net.Dial("tcp", r.addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	_ = c.SetDeadline(time.Now().Add(20 * time.Second))
	return conn{c.(*net.TCPConn), bufio.NewReader(c)}
}

// next returns an answer as text, apart from its date and how its length is given.
func (c conn) next(method string) (string, error) {
	resp, err := http.ReadResponse(c.answers, &http.Request{Method: method})
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	_, undated := http.ParseTime(resp.Header.Get("Date"))
	resp.Header.Del("Date")
	resp.Header.Del("Content-Length")
	return fmt.Sprintf("%s %s %q dated=%t close=%t %s\n", resp.Proto, resp.Status, resp.Header, undated == nil, resp.Close, body), err
}

func (c conn) ask(t *testing.T, request string) string {
	t.Helper()
	_, _ = io.WriteString(c, request)
	answer, err := c.next(http.MethodGet)
	if err != nil {
		t.Fatal(err)
	}
	return answer
}

// transcript sends a plain request and then text, and returns every answer.
func (r *rig) transcript(t *testing.T, text string) string {
	c := r.dial(t)
	defer c.Close()
	all := c.ask(t, plain)
	_, _ = io.WriteString(c, text)
	_ = c.CloseWrite()
	for method, _, _ := strings.Cut(text, " "); ; method = http.MethodGet {
		answer, err := c.next(method)
		if err != nil {
			return all
		}
		all += answer
	}
}

// requests says of each whether the lane answers it.
func requests() map[string]bool {
	with := func(old, replacement string) string { return strings.Replace(plain, old, replacement, 1) }
	header := func(line string) string { return with("\r\n\r\n", "\r\n"+line+"\r\n\r\n") }
	return map[string]bool{
		plain: true, with("GET", "HEAD"): true, with("GET", "OPTIONS"): true, with("/v1/check", "/refuse"): true, with("/v1/check", "//a/../%2F"): true,
		header("Content-Length: 0"): true, header("x-echo: a\r\nX-Echo:  b \r\n c"): true, header("Cookie: " + strings.Repeat("x", 10_000)): true,
		header("Connection: keep-alive, Upgrade\r\nUpgrade: h2c"): true,

		plain + plain: false, plain + "GET /half": false, plain[:30]: false, "\r\n\r\n": false, strings.ReplaceAll(plain, "\r", ""): false,
		with("HTTP/1.1", "HTTP/1.0"): false, with("HTTP/1.1", "HTTP/2.0"): false, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n": false,
		with("/v1/check?a=b", "http://other/v1/check"): false, with("GET /v1/check?a=b", "OPTIONS *"): false, with("/v1", "/%zz"): false,
		with("Host: edge\r\n", ""): false, with("edge", ""): false, with("edge", "e/dge"): false, header("Host: other"): false,
		header("Connection: close"): false, header("Expect: 100-continue"): false, header("Expect: more"): false,
		header("Bad Name: x"): false, header("Content-Length : 5"): false, header("X-Echo: a\x00b"): false, header("X-Echo: a\rb"): false,
		header("Cookie: " + strings.Repeat("x", maxRequest)): false, header("Content-Length: 0\r\nContent-Length: 1"): false,
		header("Content-Length: 5"): false, header(fmt.Sprint("Content-Length: ", len(plain))) + plain: false,
		header("Transfer-Encoding: chunked"): false, header("Transfer-Encoding: chunked") + "0\r\n\r\n": false, header("Transfer-Encoding: gzip"): false,
	}
}

func TestWhatIsPlain(t *testing.T) {
	r := start(t, true, describe, time.Minute)
	for text, want := range requests() {
		before := r.served.Load()
		if r.transcript(t, text); (r.served.Load() == before) != want {
			t.Errorf("%.100q: plain is %t", text, !want)
		}
	}
}

// FuzzLane holds that no client or handler can tell whether there is a lane.
func FuzzLane(f *testing.F) {
	with, without := start(f, true, describe, time.Minute), start(f, false, describe, time.Minute)
	for text := range requests() {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) < 4 {
			return // the server answers so few bytes only on a connection that is new to it
		}
		if got, want := with.transcript(t, text), without.transcript(t, text); got != want {
			t.Errorf("%q:\n%swant:\n%s", text, got, want)
		}
	})
}

func TestNothingIsLeftOfTheLastAnswer(t *testing.T) {
	c := start(t, true, describe, time.Minute).dial(t)
	first := c.ask(t, plain)
	c.ask(t, "GET /refuse HTTP/1.1\r\nHost: edge\r\nX-Echo: secret\r\n\r\n")
	if again := c.ask(t, plain); again != first {
		t.Errorf("got %swant %s", again, first)
	}
}

func TestWhatOldClientsSend(t *testing.T) {
	for _, withLane := range []bool{true, false} {
		c := start(t, withLane, func(http.ResponseWriter, *http.Request) {}, time.Minute).dial(t)
		want := c.ask(t, strings.Replace(plain, "GET", "POST", 1))
		if got := c.ask(t, "\r\n"+plain); got != want {
			t.Errorf("after a POST and a line end: %s", got)
		}
		_, _ = io.WriteString(c, strings.Replace(plain, "GET", "HEAD", 1))
		resp, err := http.ReadResponse(c.answers, &http.Request{Method: http.MethodHead})
		if err != nil {
			t.Fatal(err)
		}
		if resp.Body.Close(); resp.Header.Get("Content-Length") != "" {
			t.Error("an empty answer to a HEAD has a length")
		}
	}
}

func wantClosed(t *testing.T, c conn) {
	t.Helper()
	if _, err := io.ReadAll(c.answers); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the connection stays open")
	}
}

func TestSilentConnectionsAreClosed(t *testing.T) {
	r := start(t, true, describe, 200*time.Millisecond)
	mute, idle, halfway := r.dial(t), r.dial(t), r.dial(t)
	_, _ = io.WriteString(idle, plain)
	_, _ = io.WriteString(halfway, plain[:30])
	for _, c := range []conn{mute, idle, halfway} {
		wantClosed(t, c)
	}
}

func TestAPanicCostsOneConnection(t *testing.T) {
	r := start(t, true, func(_ http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPut {
			panic("a fault")
		}
	}, time.Minute)
	c := r.dial(t)
	_, _ = io.WriteString(c, strings.Replace(plain, "GET", "PUT", 1))
	wantClosed(t, c)
	r.dial(t).ask(t, plain)
}

func TestShutdownFinishesAnswers(t *testing.T) {
	entered, release := make(chan struct{}), make(chan struct{})
	r := start(t, true, func(_ http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPut {
			close(entered)
			<-release
		}
	}, time.Minute)
	idle, busy := r.dial(t), r.dial(t)
	idle.ask(t, plain)
	_, _ = io.WriteString(busy, strings.Replace(plain, "GET", "PUT", 1))
	<-entered
	if err := r.lane.Close(); err != nil {
		t.Fatal(err)
	}
	wantClosed(t, idle)
	close(release)
	r.lane.Wait()
	if answer, err := busy.next(http.MethodPut); err != nil || !strings.Contains(answer, "200 OK") || !strings.Contains(answer, "close=true") {
		t.Errorf("got %q, %v", answer, err)
	}
	wantClosed(t, busy)
}
