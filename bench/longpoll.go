package main

import (
	"context"
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/labstack/echo/v4"
	"golang.org/x/sync/errgroup"
)

// routeLongPoll is the least that a feed could do: it holds requests, and
// answers them all when it is woken.
func routeLongPoll(e *echo.Echo) {
	var (
		mu      sync.Mutex
		waiting int
		woken   = make(chan struct{})
	)
	e.GET("/poll", func(c echo.Context) error {
		mu.Lock()
		waiting++
		news := woken
		mu.Unlock()
		select {
		case <-news:
		case <-c.Request().Context().Done():
		}
		return c.String(http.StatusOK, "news\n")
	})
	e.GET("/waiting", func(c echo.Context) error {
		mu.Lock()
		defer mu.Unlock()
		return c.JSON(http.StatusOK, waiting)
	})
	e.POST("/wake", func(c echo.Context) error {
		mu.Lock()
		defer mu.Unlock()
		close(woken)
		waiting, woken = 0, make(chan struct{})
		return c.NoContent(http.StatusOK)
	})
}

// A crowd is the clients of the bare long-poll server, each with its connection.
type crowd struct {
	waker   *client
	pollers []*client
}

func newCrowd(url string, size int) *crowd {
	c := &crowd{waker: newClient(url, "")}
	for range size {
		c.pollers = append(c.pollers, newClient(url, ""))
	}
	return c
}

func (c *crowd) close() {
	for _, poller := range append(c.pollers, c.waker) {
		poller.close()
	}
}

// wakes is a trial that gathers a crowd, and times so many calls of [crowd.wake].
func wakes(ctx context.Context, url string, size, calls int) trial {
	return func() (samples []float64, err error) {
		c := newCrowd(url, size)
		defer c.close()
		// The first waking opens the connections.
		if _, err := c.wake(ctx); err != nil {
			return nil, err
		}
		runtime.GC() // of the contender before
		for range calls {
			took, err := c.wake(ctx)
			if err != nil {
				return nil, err
			}
			samples = append(samples, took.Seconds())
		}
		return samples, nil
	}
}

// wake lets everybody wait, and returns the time from the waking request until
// the last has an answer.
func (c *crowd) wake(ctx context.Context) (time.Duration, error) {
	group, ctx := errgroup.WithContext(ctx)
	for _, poller := range c.pollers {
		group.Go(func() error { return poller.call(ctx, http.MethodGet, "/poll", nil, http.StatusOK, nil) })
	}
	var start time.Time
	group.Go(func() error {
		err := eventually(ctx, "every long-poll is held", func() (bool, error) {
			var waiting int
			err := c.waker.call(ctx, http.MethodGet, "/waiting", nil, http.StatusOK, &waiting)
			return waiting == len(c.pollers), err
		})
		if err != nil {
			return err
		}
		start = time.Now()
		return c.waker.call(ctx, http.MethodPost, "/wake", nil, http.StatusOK, nil)
	})
	err := group.Wait()
	return time.Since(start), err
}
