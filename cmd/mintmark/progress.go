package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/mattn/go-isatty"
)

// A meter shows that a long run is moving: in place on a terminal, and else as
// a line now and then. A short run shows nothing. It is safe for concurrent use.
type meter struct {
	w        io.Writer
	inPlace  bool
	interval time.Duration

	mu    sync.Mutex
	last  time.Time
	width int
}

func newMeter(w io.Writer) *meter {
	m := &meter{w: w, inPlace: isTerminal(w), interval: 2 * time.Second, last: time.Now()}
	if m.inPlace {
		m.interval = 200 * time.Millisecond
	}
	return m
}

func (m *meter) show(format string, args ...any) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if time.Since(m.last) < m.interval {
		return
	}
	m.last = time.Now()
	text := fmt.Sprintf(format, args...)
	if !m.inPlace {
		fmt.Fprintln(m.w, text)
		return
	}
	fmt.Fprintf(m.w, "\r%-*s", m.width, text)
	m.width = len(text)
}

// clear frees the terminal's line for the result.
func (m *meter) clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.width > 0 {
		fmt.Fprintf(m.w, "\r%s\r", strings.Repeat(" ", m.width))
	}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && (isatty.IsTerminal(f.Fd()) || isatty.IsCygwinTerminal(f.Fd()))
}

// A meteredReader shows how much of a backup has been sent.
type meteredReader struct {
	from  io.Reader
	meter *meter
	bytes int64
}

func (r *meteredReader) Read(p []byte) (int, error) {
	n, err := r.from.Read(p)
	r.bytes += int64(n)
	r.meter.show("Checking the backup: %.1f MB sent", float64(r.bytes)/1e6)
	return n, err
}
