package httpapi

import (
	"io"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

const (
	// uploadPatience is how long the sender of a backup may stall.
	uploadPatience = 30 * time.Second
	// progressInterval is the least time between two lines of progress.
	progressInterval = 200 * time.Millisecond
)

func (s *server) backup(c echo.Context, caller issuer.Caller) error {
	r := c.Response()
	r.Header().Set("Content-Type", "application/gzip")
	err := s.iss.Backup(c.Request().Context(), caller, &streamWriter{response: r})
	if err != nil && r.Committed {
		// Only a broken connection tells a plain HTTP client that its file is not whole.
		panic(http.ErrAbortHandler)
	} else if err != nil {
		r.Header().Del("Content-Type")
	}
	return err
}

func (s *server) restore(c echo.Context, caller issuer.Caller) error {
	r := c.Response()
	body := upload{c.Request().Body, http.NewResponseController(r.Writer)}
	var step api.RestoreStep
	var sent time.Time
	send := func() {
		if !r.Committed {
			r.Header().Set("Content-Type", "application/x-ndjson")
			r.Header().Set("X-Accel-Buffering", "no") // or nginx holds the progress back
		}
		// A client that has gone ends the restore through the request's context.
		text, _ := json.Marshal(&step)
		_, _ = (&streamWriter{response: r}).Write(append(text, '\n'))
		_ = body.control.Flush()
		sent = time.Now()
	}
	receipt, err := s.iss.Restore(c.Request().Context(), caller, body, func(done, total api.Counts) {
		if step.Done, step.Total = done, total; time.Since(sent) >= progressInterval {
			send()
		}
	})
	switch {
	case err == nil:
		step.Receipt = new(api.Receipt(receipt))
	case r.Committed:
		p := adapter.Classify(err)
		step.Error = &api.RestoreError{Code: p.Code, Message: p.Message}
	default:
		// A client that is cut off while it sends may never read the reason.
		_, _ = io.Copy(io.Discard, body)
		return err
	}
	send()
	return err
}

// An upload limits the time for each read rather than for the whole body.
type upload struct {
	body    io.Reader
	control *http.ResponseController
}

func (u upload) Read(p []byte) (int, error) {
	// Not every ResponseWriter has deadlines, and one without needs none moved.
	_ = u.control.SetReadDeadline(time.Now().Add(uploadPatience))
	_ = u.control.SetWriteDeadline(time.Now().Add(2 * uploadPatience))
	n, err := u.body.Read(p)
	if err == io.EOF {
		// The server goes on reading to notice a client that leaves.
		_ = u.control.SetReadDeadline(time.Time{})
	}
	return n, err
}
