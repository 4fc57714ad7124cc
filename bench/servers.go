package main

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"slices"

	goredis "github.com/redis/go-redis/v9"
)

// startMintmark runs "mintmark serve" or "mintmark edge" at addr, with its data
// in the folder of its name. The binary has no profiler, so for profiles the
// same server runs inside this program instead.
func (l *lab) startMintmark(ctx context.Context, name, command, addr string, core int, env ...string) (*process, error) {
	program, args := l.mintmark, []string{command}
	if l.profile != "" {
		program, args = l.self, []string{childArgument, command}
	}
	env = slices.Concat(env, l.profileEnv(name), []string{"MINTMARK_LISTEN=" + addr, "MINTMARK_DATA_DIR=" + filepath.Join(l.dir, name)})
	p, err := l.start(name, core, env, program, args...)
	if err != nil {
		return nil, err
	}
	return p, p.awaitHTTP(ctx, addr)
}

// startEdge runs a new edge that follows f.
func (l *lab) startEdge(ctx context.Context, name string, f *fixture) (*process, error) {
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	return l.startEdgeAt(ctx, name, addr, f)
}

// startEdgeAt runs an edge, which finds the state file of any earlier one with
// its name and address.
func (l *lab) startEdgeAt(ctx context.Context, name, addr string, f *fixture) (*process, error) {
	ops, err := freeAddr()
	if err != nil {
		return nil, err
	}
	p, err := l.startMintmark(ctx, name, "edge", addr, l.otherCore,
		"MINTMARK_SERVER="+f.issuer.url(), "MINTMARK_SECRET="+f.verifySecret, "MINTMARK_OPS_LISTEN="+ops,
		`MINTMARK_GATE_ROUTES=[{"path": "/cart/*", "scope": "`+neededScope+`"}]`)
	if err != nil {
		return nil, err
	}
	p.ops = ops
	return p, nil
}

// startPeer runs one of the servers of [peerHandler].
func (l *lab) startPeer(ctx context.Context, name string, core int, args ...string) (*process, error) {
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	p, err := l.start(name, core, l.profileEnv("peer-"+name), l.self, append([]string{childArgument, name, addr}, args...)...)
	if err != nil {
		return nil, err
	}
	return p, p.awaitHTTP(ctx, addr)
}

// startRedis runs a Redis with no snapshots and the further settings.
func (l *lab) startRedis(ctx context.Context, name string, core int, settings ...string) (*process, error) {
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(l.dir, name)
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(addr)
	p, err := l.start(name, core, nil, "redis-server", append([]string{"--bind", host, "--port", port, "--dir", dir, "--save", ""}, settings...)...)
	if err != nil {
		return nil, err
	}
	p.addr = addr
	return p, p.await(ctx, func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
}

func redisClient(addr string) *goredis.Client {
	return goredis.NewClient(&goredis.Options{Addr: addr, PoolSize: connections, ReadTimeout: patience})
}
