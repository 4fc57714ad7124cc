package gate

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// A client is the near end of a proxied exchange. It applies the server's read
// and write timeouts to each read and write rather than to the whole, so that a
// stream lasts while it moves and a stalled client is still cut off.
type client struct {
	http.ResponseWriter
	ctx          context.Context
	control      *http.ResponseController
	read, write  time.Duration // zero is no limit
	uploadFailed atomic.Bool

	// The transport may still be reading the body when the handler has returned,
	// and control must not be used then.
	mu       sync.Mutex
	released bool
}

// newClient wraps w until release. If ctx ends, so does a hijacked connection.
func newClient(ctx context.Context, w http.ResponseWriter, r *http.Request) *client {
	c := &client{ResponseWriter: w, ctx: ctx, control: http.NewResponseController(w)}
	if s, ok := r.Context().Value(http.ServerContextKey).(*http.Server); ok {
		c.read, c.write = s.ReadTimeout, s.WriteTimeout
	}
	c.limitWrite(0)
	return c
}

// release leaves a deadline for what the server writes after the handler.
func (c *client) release() {
	c.limitWrite(c.write)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.released = true
}

func (c *client) Write(p []byte) (int, error) {
	c.limitWrite(c.write)
	defer c.limitWrite(0)
	return c.ResponseWriter.Write(p)
}

// FlushError is for [http.ResponseController].
func (c *client) FlushError() error {
	c.limitWrite(c.write)
	defer c.limitWrite(0)
	return c.control.Flush()
}

// Hijack implements [http.Hijacker].
func (c *client) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := c.control.Hijack()
	if err == nil {
		context.AfterFunc(c.ctx, func() { conn.Close() })
	}
	return conn, buffered, err
}

// Setting a deadline fails only on a dead connection, which its next use reports.
func (c *client) limitWrite(d time.Duration) { _ = c.control.SetWriteDeadline(deadline(d)) }

func (c *client) limitRead(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.released {
		_ = c.control.SetReadDeadline(deadline(d))
	}
}

func deadline(d time.Duration) time.Time {
	if d <= 0 {
		return time.Time{}
	}
	return time.Now().Add(d)
}

// An upload is a client's request body.
type upload struct {
	io.ReadCloser
	client *client
	ended  bool
}

func (u *upload) Read(p []byte) (int, error) {
	// The transport reads once more after the end. If the answer has begun, the
	// server has closed the body, and that error would cut the answer short.
	if u.ended {
		return 0, io.EOF
	}
	u.client.limitRead(u.client.read)
	n, err := u.ReadCloser.Read(p)
	if u.ended = errors.Is(err, io.EOF); u.ended {
		// The server now reads on to notice a hang-up, and a timeout would pass for one.
		u.client.limitRead(0)
	} else if err != nil {
		u.client.uploadFailed.Store(true)
	}
	return n, err
}
