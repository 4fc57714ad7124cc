package gate_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/verifier/gate"
)

const timeout = time.Second

// inFakeTime makes the gate in real time, as its verifier follows an issuer over a socket.
func inFakeTime(t *testing.T, test func(*testing.T, *gate.Gate)) {
	t.Helper()
	g, _ := newGate(t, cartRoutes())
	synctest.Test(t, func(t *testing.T) { test(t, g) })
}

// impatient serves a proxy with short timeouts. Its /status needs no token.
func impatient(t *testing.T, g *gate.Gate, upstream http.HandlerFunc) (*httptest.Server, *gate.Proxy) {
	t.Helper()
	behind := newPipeServer(t, upstream)
	behind.Start()
	proxy := newProxy(t, g, behind.URL, gate.ProxyOptions{})
	proxy.DialWith(dialer(behind))
	s := newPipeServer(t, proxy)
	s.Config.ReadTimeout, s.Config.WriteTimeout, s.EnableHTTP2 = timeout, timeout, true
	return s, proxy
}

func outlastTimeouts() { time.Sleep(timeout * 3 / 2) }

func wantNext(t *testing.T, r io.Reader, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(r, got); err != nil || string(got) != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func wantEnd(t *testing.T, r io.Reader) {
	t.Helper()
	if rest, err := io.ReadAll(r); len(rest) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("read %q, %v; want the end", rest, err)
	}
}

func TestEventStreamLastsUntilShutdown(t *testing.T) {
	for name, start := range map[string]func(*httptest.Server){"HTTP/1.1": (*httptest.Server).Start, "HTTP/2.0": (*httptest.Server).StartTLS} {
		t.Run(name, func(t *testing.T) {
			inFakeTime(t, func(t *testing.T, g *gate.Gate) {
				events := make(chan string, 1)
				s, proxy := impatient(t, g, func(w http.ResponseWriter, r *http.Request) {
					_, _ = io.Copy(io.Discard, r.Body)
					w.Header().Set("Content-Type", "text/event-stream; charset=utf-8")
					for {
						select {
						case event := <-events:
							fmt.Fprint(w, event)
							_ = http.NewResponseController(w).Flush()
						case <-r.Context().Done():
							return
						}
					}
				})
				dial := dialer(s) // before TLS wraps the listener
				start(s)
				s.Client().Transport.(*http.Transport).DialContext = dial
				s.Client().Timeout = 30 * time.Second
				events <- "data: 1\n\n"
				resp, err := s.Client().Post(s.URL+"/status", "text/plain", strings.NewReader("topic"))
				if err != nil || resp.Proto != name {
					t.Fatal(resp, err)
				}
				defer resp.Body.Close()
				wantNext(t, resp.Body, "data: 1\n\n")
				outlastTimeouts()
				events <- "data: 2\n\n"
				wantNext(t, resp.Body, "data: 2\n\n")
				proxy.EndStreams()
				if _, err := io.ReadAll(resp.Body); os.IsTimeout(err) {
					t.Fatal("the stream outlived EndStreams")
				}
			})
		})
	}
}

func TestUpgradeLastsUntilShutdown(t *testing.T) {
	inFakeTime(t, func(t *testing.T, g *gate.Gate) {
		s, proxy := impatient(t, g, func(w http.ResponseWriter, _ *http.Request) {
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				defer conn.Close()
				fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
				_, _ = io.Copy(conn, conn)
			}
		})
		s.Start()
		w := open(t, s, "GET /status", "Connection: Upgrade", "Upgrade: WebSocket")
		w.answer().want(t, 101, "")
		outlastTimeouts()
		w.send("ping")
		wantNext(t, w.in, "ping")
		proxy.EndStreams()
		wantEnd(t, w.in)
	})
}

func TestUploadLastsWhileItMoves(t *testing.T) {
	inFakeTime(t, func(t *testing.T, g *gate.Gate) {
		s, proxy := impatient(t, g, func(w http.ResponseWriter, r *http.Request) {
			n, _ := io.Copy(io.Discard, r.Body)
			fmt.Fprint(w, n)
		})
		s.Start()
		proxy.EndStreams() // which must spare ordinary requests
		w := open(t, s, "POST /status", "Content-Length: 15")
		for range 15 {
			time.Sleep(timeout / 10)
			w.send("x")
		}
		wantNext(t, w.answer().want(t, 200, "").body, "15")

		open(t, s, "POST /status", "Content-Length: 15").answer().want(t, 400, "bad_request")
	})
}

// This one runs in real time: while a write stalls, the reverse proxy has a
// goroutine waiting for a mutex, and that stops fake time.
func TestClientThatDoesNotReadIsCutOff(t *testing.T) {
	cut := make(chan struct{})
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		defer close(cut)
		for block := make([]byte, 1<<16); ; {
			if _, err := w.Write(block); err != nil {
				return
			}
		}
	}))
	g, _ := newGate(t, cartRoutes())
	s := httptest.NewUnstartedServer(newProxy(t, g, upstream.URL, gate.ProxyOptions{}))
	s.Config.WriteTimeout = 100 * time.Millisecond
	s.Start()
	t.Cleanup(s.Close)
	open(t, s, "GET /status")
	select {
	case <-cut:
	case <-time.After(30 * time.Second):
		t.Fatal("a stalled client still holds the upstream")
	}
}
