package gate_test

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
)

// A pipeListener is reached through memory. Fake time stands still while a
// goroutine waits on a socket, but moves on while it waits on a pipe.
type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

// newPipeServer returns a server that is yet to be started.
func newPipeServer(t *testing.T, h http.Handler) *httptest.Server {
	l := &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	s := &httptest.Server{Listener: l, Config: &http.Server{Handler: h}}
	t.Cleanup(s.Close)
	return s
}

func (l *pipeListener) DialContext(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case l.conns <- far:
		return near, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

// Addr has a host that httptest's certificate covers, and a port that no socket can have.
func (l *pipeListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)} }

// dialer returns how to connect to s, whether it listens on a pipe or a socket.
func dialer(s *httptest.Server) func(ctx context.Context, network, addr string) (net.Conn, error) {
	if l, ok := s.Listener.(*pipeListener); ok {
		return l.DialContext
	}
	return new(net.Dialer).DialContext
}
