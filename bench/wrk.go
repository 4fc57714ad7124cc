package main

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/sync/errgroup"
)

const (
	connections = 64
	// mostPerRound is more tokens than a gate can check in a round.
	mostPerRound = 40_000
	// serialMark in a body stands for a number of as many digits, new in each request.
	serialMark = "NNNNNNNNN"
)

//go:embed wrk.lua
var wrkScript []byte

// A load is what wrk sends, and from which core.
type load struct {
	core              int
	server            *process // may be nil
	url, method, body string
	bearers           []string
	// draw, if set, gives each round new bearers.
	draw func() ([]string, error)
	// once says that no bearer may be sent twice, in this round or a later one.
	once bool
	want int
	// settle is a pause after each round of a race, for work that it leaves behind.
	settle time.Duration
	// beside, if set, runs from before each round of a race until after it.
	beside *load

	// rounds starts with so many warmUps.
	rounds  []outcome
	warmUps int
}

// An outcome is one round of a load.
type outcome struct {
	Sent       int     `json:"sent"`
	Answered   int     `json:"answered"`
	Unexpected int     `json:"unexpected"`
	Example    int     `json:"example"`
	Failed     int     `json:"failed"`
	Micros     float64 `json:"micros"`
	P99Micros  float64 `json:"p99_micros"`
	// busy and serverBusy are the shares of their cores that wrk and the server used.
	busy, serverBusy float64
}

// checks is the load on a gate, from the core that gates leave free.
func (l *lab) checks(gate *process, bearers []string) *load {
	return &load{core: l.issuerCore, server: gate, url: gate.url() + checkPath, method: http.MethodGet, bearers: bearers, want: http.StatusOK}
}

// wrk runs a load for one second, and adds the round to it.
func (l *lab) wrk(ctx context.Context, d *load) error { return l.wrkFor(ctx, d, "1s") }

func (l *lab) wrkFor(ctx context.Context, d *load, length string) error {
	bearers := d.bearers[:min(len(d.bearers), mostPerRound)]
	dir, err := os.MkdirTemp(l.dir, "wrk-") // of its own, as loads may run at once
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	script, list := filepath.Join(dir, "wrk.lua"), filepath.Join(dir, "bearers")
	if err := errors.Join(os.WriteFile(script, wrkScript, 0o600), os.WriteFile(list, []byte(strings.Join(bearers, "\n")), 0o600)); err != nil {
		return err
	}
	before, err := d.serverCPU()
	if err != nil {
		return err
	}
	_, sent := d.totals()
	p, err := l.start("wrk", d.core, nil, "wrk", "-t1", "-c"+strconv.Itoa(connections), "-d"+length, "--timeout", "10s", "-s", script, d.url,
		"--", list, strconv.Itoa(d.want), shopOrigin, d.method, d.body, serialMark, strconv.Itoa(sent))
	if err != nil {
		return err
	}
	if err := p.finish(ctx); err != nil {
		return err
	}
	after, err := d.serverCPU()
	if err != nil {
		return err
	}
	text, err := os.ReadFile(p.log)
	if err != nil {
		return err
	}
	var o outcome
	switch {
	case json.Unmarshal(text[max(bytes.LastIndexByte(text, '{'), 0):], &o) != nil:
		return p.failure("no summary")
	case o.Unexpected > 0:
		return fmt.Errorf("%s: %d answers had a status such as %d instead of %d", d.url, o.Unexpected, o.Example, d.want)
	case o.Failed > 0 || o.Answered == 0:
		return fmt.Errorf("%s: %d requests failed, and %d were answered", d.url, o.Failed, o.Answered)
	case d.once && o.Sent > len(bearers):
		return fmt.Errorf("%s: %d new tokens were too few for %d requests", d.url, len(bearers), o.Sent)
	case d.once:
		d.bearers = d.bearers[o.Sent:]
	}
	o.busy = float64((p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()).Microseconds()) / o.Micros
	o.serverBusy = (after - before) * 1e6 / o.Micros
	d.rounds = append(d.rounds, o)
	return nil
}

func (d *load) serverCPU() (float64, error) {
	if d.server == nil {
		return 0, nil
	}
	return d.server.cpu()
}

// race runs loads in turn. Their first rounds only warm up, and count towards
// no figure.
func (l *lab) race(ctx context.Context, loads ...*load) error {
	trials := make([]trial, len(loads))
	for n, d := range loads {
		trials[n] = func() ([]float64, error) { return nil, errors.Join(l.round(ctx, d), pause(ctx, d.settle)) }
	}
	_, err := interleave(l.warmUps+l.rounds, trials...)
	for _, d := range loads {
		d.warmUps = l.warmUps
	}
	return err
}

func (l *lab) round(ctx context.Context, d *load) (err error) {
	for _, d := range []*load{d, d.beside} {
		if d != nil && d.draw != nil {
			if d.bearers, err = d.draw(); err != nil {
				return err
			}
		}
	}
	if d.beside == nil {
		return l.wrk(ctx, d)
	}
	var group errgroup.Group
	group.Go(func() error { return l.wrkFor(ctx, d.beside, "2s") })
	return errors.Join(pause(ctx, 400*time.Millisecond), l.wrk(ctx, d), group.Wait())
}

func (d *load) median(of func(outcome) float64) float64 {
	var samples []float64
	for _, o := range d.rounds[d.warmUps:] {
		samples = append(samples, of(o))
	}
	return median(samples)
}

// rate is in answers a second, and p99 in seconds.
func (d *load) rate() float64 {
	return d.median(func(o outcome) float64 { return float64(o.Answered) / o.Micros * 1e6 })
}

func (d *load) p99() float64 { return d.median(func(o outcome) float64 { return o.P99Micros / 1e6 }) }

// cpuEach is the server's processor time for an answer, in seconds.
func (d *load) cpuEach() float64 {
	return d.median(func(o outcome) float64 { return o.serverBusy * o.Micros / 1e6 / float64(o.Answered) })
}

// totals counts the requests of every round. Those in flight at the end of one
// were sent and not answered.
func (d *load) totals() (answered, sent int) {
	for _, o := range d.rounds {
		answered, sent = answered+o.Answered, sent+o.Sent
	}
	return answered, sent
}
