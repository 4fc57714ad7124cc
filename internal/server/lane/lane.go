// Package lane answers plain requests ahead of an [http.Server], whose own work for a
// request is several times that of checking a known token.
//
// It parses with net/http, and refuses nothing. At the first request that is not plain,
// the server gets the connection, with every byte that has not been answered, and
// starts its timeout for headers anew.
package lane

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"runtime/debug"
	"sync"
	"time"
)

// A Lane is a listener for its server. The server's handler must answer at once, in a
// few bytes, with a type if there are any, and with a status that allows a body. It gets
// no context. The server must have its ErrorLog and its timeouts for headers and writes.
type Lane struct {
	*net.TCPListener
	server *http.Server
	drain  time.Duration

	passed  chan net.Conn
	closed  context.Context
	close   context.CancelFunc
	serving sync.WaitGroup
}

// Open starts to answer. Once the lane is closed, answers under way have drain to finish.
func Open(l *net.TCPListener, s *http.Server, drain time.Duration) *Lane {
	lane := &Lane{TCPListener: l, server: s, drain: drain, passed: make(chan net.Conn)}
	lane.closed, lane.close = context.WithCancel(context.Background())
	lane.serving.Go(lane.listen)
	return lane
}

// Accept returns the next connection that is the server's to answer.
func (l *Lane) Accept() (net.Conn, error) {
	select {
	case c := <-l.passed:
		return c, nil
	case <-l.closed.Done():
		return nil, net.ErrClosed
	}
}

// Close stops listening, and ends the lane's connections as they fall idle.
func (l *Lane) Close() error {
	l.close()
	return l.TCPListener.Close()
}

// Wait returns once a closed lane has no connection left.
func (l *Lane) Wait() { l.serving.Wait() }

// listen outlasts a failure, such as a want of file descriptors.
func (l *Lane) listen() {
	for pause := time.Duration(0); ; {
		c, err := l.AcceptTCP()
		if err == nil {
			pause = 0
			l.serving.Go(func() { l.serve(c) })
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			l.close()
			return
		}
		pause = min(max(2*pause, 5*time.Millisecond), time.Second)
		l.server.ErrorLog.Printf("http: Accept error: %v; retrying in %v", err, pause)
		select {
		case <-time.After(pause):
		case <-l.closed.Done():
		}
	}
}

func (l *Lane) serve(c *net.TCPConn) {
	if unanswered := l.answer(c); len(unanswered) > 0 && c.SetDeadline(time.Time{}) == nil {
		select {
		case l.passed <- &rewound{c, unanswered}:
			return
		case <-l.closed.Done():
		}
	}
	c.Close()
}

// answer serves c until it ends, or sends something else than a plain request.
// A deadline fails to be set only on a connection whose next use fails too.
func (l *Lane) answer(c *net.TCPConn) (unanswered []byte) {
	defer func() {
		if cause := recover(); cause != nil {
			l.server.ErrorLog.Printf("http: panic serving %v: %v\n%s", c.RemoteAddr(), cause, debug.Stack())
		}
	}()
	defer context.AfterFunc(l.closed, func() {
		_ = c.SetReadDeadline(time.Now())
		_ = c.SetWriteDeadline(time.Now().Add(l.drain))
	})()

	s, e := l.server, newExchange(c.RemoteAddr().String())
	_ = c.SetReadDeadline(time.Now().Add(s.ReadHeaderTimeout))
	for l.closed.Err() == nil {
		text, err := e.receive(c)
		if err != nil {
			return nil
		}
		r := e.parse(text)
		if r == nil {
			return bytes.Clone(text)
		}
		s.Handler.ServeHTTP(e, r)
		now, patience := time.Now(), s.WriteTimeout
		if l.closed.Err() != nil {
			e.Header().Set("Connection", "close")
			patience = l.drain
		}
		_ = c.SetWriteDeadline(now.Add(patience))
		if _, err := c.Write(e.finish(r, now)); err != nil {
			return nil
		}
		_ = c.SetReadDeadline(now.Add(cmp.Or(s.IdleTimeout, s.ReadTimeout)))
	}
	return nil
}

// A rewound connection begins with bytes that have been read from it.
type rewound struct {
	*net.TCPConn
	unread []byte
}

func (c *rewound) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.TCPConn.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}
