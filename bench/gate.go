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
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

//go:embed haproxy.cfg
var haproxyConfig []byte

// measureGate loads "mintmark edge" and its peers with wrk. The gates share one
// core, in turn. wrk shares the other with the issuer and the usual design's Redis.
func measureGate(ctx context.Context, l *lab, r *report) error {
	f := l.fixtures[shape{embedded, large}]
	inUse, err := l.tokens.inUse()
	if err != nil {
		return err
	}
	unseen, err := l.tokens.unseen()
	if err != nil {
		return err
	}
	countedBefore, err := l.usage(ctx, f)
	if err != nil {
		return err
	}

	edge := func(name string) func(context.Context) (*process, error) {
		return func(ctx context.Context) (*process, error) { return l.startEdge(ctx, name, f) }
	}
	var ours, allNew, ceiling, usual, haproxy load
	gates := []struct {
		name    string
		load    *load
		start   func(context.Context) (*process, error)
		excused []string
	}{
		{"Empty Echo", &ceiling, func(ctx context.Context) (*process, error) { return l.startPeer(ctx, "empty", l.otherCore) }, nil},
		{"Mintmark", &ours, edge("edge"), nil},
		{"Mintmark, every token new", &allNew, edge("edge-all-new"), nil},
		{"HAProxy", &haproxy, l.startHAProxy, []string{"address", "revocation"}},
		{"Echo, golang-jwt and Redis", &usual, l.startUsual, nil},
	}
	var loads []*load
	for _, g := range gates {
		p, err := g.start(ctx)
		if err == nil && g.load != &ceiling {
			err = l.tokens.proveChecks(g.name, l.tokens.es256, p.accepts(ctx), g.excused...)
		}
		if err != nil {
			return err
		}
		*g.load, loads = *l.checks(p, inUse), append(loads, g.load)
	}
	// The last counts of so many tokens must not be reported in a peer's round.
	allNew.bearers, allNew.once, allNew.settle = unseen, true, time.Second
	if err := l.race(ctx, loads...); err != nil {
		return err
	}

	if err := errors.Join(ours.server.untroubled(), allNew.server.untroubled()); err != nil {
		return err
	}

	// An edge reports its last counts when it stops.
	ours.server.stop()
	counted, err := l.usage(ctx, f)
	if err != nil {
		return err
	}
	if err := matchUsage(counted-countedBefore, &ours); err != nil {
		return err
	}

	few := "The gate, " + count.format(float64(l.rotation)) + " tokens: speed against "
	r.headline.atLeast(few+"empty Echo", ours.rate()/ceiling.rate(), 0.8, share)
	r.headline.atLeast("The gate, every token new: speed against HAProxy", allNew.rate()/haproxy.rate(), 0.95, times)
	r.headline.atMost("The gate, every token new: p99 against HAProxy", allNew.p99()/haproxy.p99(), 2, times)
	r.atLeast(few+"Echo with golang-jwt and Redis", ours.rate()/usual.rate(), 4, times)
	r.atLeast(few+"HAProxy", ours.rate()/haproxy.rate(), 2, times)
	for _, g := range gates {
		r.figure(groupGate, g.name, g.load.rate(), perSecond)
	}
	for _, g := range gates {
		r.figure("The gate's p99", g.name, g.load.p99(), seconds)
	}
	for _, g := range gates {
		r.figure("The gate's use of its core", g.name, g.load.median(func(o outcome) float64 { return o.serverBusy }), share)
	}
	for _, g := range gates {
		r.figure("wrk's use of its core", g.name, g.load.median(func(o outcome) float64 { return o.busy }), share)
	}
	return nil
}

// accepts asks a gate about a token.
func (p *process) accepts(ctx context.Context) func(raw string) (bool, error) {
	return func(raw string) (bool, error) {
		c := newClient(p.url(), raw)
		defer c.close()
		c.header.Set("Origin", shopOrigin)
		status, _, err := c.send(ctx, http.MethodGet, checkPath, nil)
		if err == nil && status != http.StatusOK && status != http.StatusUnauthorized && status != http.StatusForbidden {
			err = fmt.Errorf("%s answers a token with %d", p.name, status)
		}
		return status == http.StatusOK, err
	}
}

// untroubled fails if an edge has lost its feed, or could not report its counts.
func (p *process) untroubled() error {
	log, err := os.ReadFile(p.log)
	if err == nil && (bytes.Contains(log, []byte("level=WARN")) || bytes.Contains(log, []byte("level=ERROR"))) {
		return p.failure("it logged trouble")
	}
	return err
}

// usage sums the issuer's counts of the tokens in rotation.
func (l *lab) usage(ctx context.Context, f *fixture) (total int, err error) {
	for n := range l.rotation {
		var u api.Usage
		path := fmt.Sprintf("/v1/tokens/%d/usage", l.tokens.id(l.tokens.liveRecord(n)))
		if err := f.root.call(ctx, http.MethodGet, path, nil, http.StatusOK, &u); err != nil {
			return 0, err
		}
		total += int(u.Count)
	}
	return total, nil
}

// matchUsage holds a count between what wrk had answered and what it sent.
func matchUsage(counted int, loads ...*load) error {
	var least, most int
	for _, d := range loads {
		answered, sent := d.totals()
		least, most = least+answered, most+sent
	}
	if counted < least || counted > most {
		return fmt.Errorf("the issuer counted %d requests, but wrk sent %d and had %d answered", counted, most, least)
	}
	return nil
}

// startUsual runs the usual design, with as many revocations as a large store.
func (l *lab) startUsual(ctx context.Context) (*process, error) {
	redis, err := l.startRedis(ctx, "redis-usual", l.issuerCore)
	if err != nil {
		return nil, err
	}
	c := redisClient(redis.addr)
	defer c.Close()
	// The revoked records lie between those in rotation.
	for live := range l.rotation {
		var ids []string
		for n := l.tokens.liveRecord(live) + 1; n < l.tokens.liveRecord(live+1); n++ {
			ids = append(ids, strconv.FormatUint(l.tokens.id(n), 10))
		}
		if err := c.SAdd(ctx, revokedKey, ids).Err(); err != nil {
			return nil, err
		}
	}
	return l.startPeer(ctx, "usual", l.otherCore, redis.addr, l.tokens.publicPEM)
}

func (l *lab) startHAProxy(ctx context.Context) (*process, error) {
	addr, err := freeAddr()
	config, key := filepath.Join(l.dir, "haproxy.cfg"), filepath.Join(l.dir, "public.pem")
	if err := errors.Join(err, os.WriteFile(config, haproxyConfig, 0o600), os.WriteFile(key, []byte(l.tokens.publicPEM), 0o600)); err != nil {
		return nil, err
	}
	env := []string{"GATE_ADDR=" + addr, "GATE_KEY=" + key, "GATE_ISSUER=" + issuerName, "GATE_AUDIENCE=" + audience, "GATE_SCOPE=" + neededScope}
	p, err := l.start("haproxy", l.otherCore, env, "haproxy", "-db", "-f", config)
	if err != nil {
		return nil, err
	}
	return p, p.awaitHTTP(ctx, addr)
}
