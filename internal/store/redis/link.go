package redis

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync/atomic"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	poolSize = 32
	// A failed attempt is repeated after retryPause, then after twice that, and so on.
	attempts   = 4
	retryPause = 10 * time.Millisecond
)

// A link leads to the one node that holds a key, whatever the topology. So a
// pipeline is always one connection to that node, as WAIT and TIME need.
type link struct {
	key  string
	pool atomic.Pointer[pool]
}

// A pool holds the connections that one set of credentials has made.
type pool struct {
	node    *goredis.Client
	cluster *goredis.ClusterClient // if set, it finds the node that holds a key
}

func newLink(s settings, key string) *link {
	l := &link{key: key}
	l.pool.Store(newPool(s))
	return l
}

// SetCredentials connects anew with the users and passwords of o, which must
// name the same Redis. Calls under way are repeated. It must not overlap Close.
func (s *Store) SetCredentials(o Options) error {
	next, err := o.resolve()
	if err != nil {
		return err
	}
	// go-redis can change no Sentinel password in a client that it has made.
	return errors.Join(s.link.pool.Swap(newPool(next)).close(), s.scans.pool.Swap(newPool(next)).close())
}

func newPool(s settings) *pool {
	// Retries are left to link.do, which keeps them within the timeout. RESP2
	// and no extras keep the commands few that an ACL must allow.
	const protocol, noRetries = 2, -1
	o := goredis.UniversalOptions{
		Addrs: slices.Clone(s.Addrs), Username: s.Username, Password: s.Password, DB: s.db,
		MasterName: s.SentinelMaster, SentinelUsername: s.SentinelUsername, SentinelPassword: s.SentinelPassword,
		Dialer: s.dial, Protocol: protocol, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
		MaxRetries:               noRetries, DialerRetries: 1, PoolSize: poolSize,
		DialTimeout: s.Timeout, ReadTimeout: s.Timeout, WriteTimeout: s.Timeout, ContextTimeoutEnabled: true,
	}
	switch {
	case s.Cluster:
		if s.TLS != nil {
			o.TLSConfig = s.TLS()
		}
		return &pool{cluster: goredis.NewClusterClient(o.Cluster())}
	case s.SentinelMaster != "":
		return &pool{node: goredis.NewFailoverClient(o.Failover())}
	}
	return &pool{node: goredis.NewClient(o.Simple())}
}

// do is [link.doAt] for the home keys.
func (l *link) do(ctx context.Context, op func(*goredis.Client) error) error {
	return l.doAt(ctx, l.key, op)
}

// doAt calls op with the node that holds key, and again after a failure that may pass.
func (l *link) doAt(ctx context.Context, key string, op func(*goredis.Client) error) error {
	for attempt, pause := 1, retryPause; ; attempt, pause = attempt+1, 2*pause {
		p := l.pool.Load()
		err := p.try(ctx, key, op)
		replaced := errors.Is(err, goredis.ErrClosed) && p != l.pool.Load()
		if err == nil || !passing(err) && !misdirected(err) && !replaced {
			return err
		}
		p.relearn(ctx, err)
		if attempt == attempts {
			return err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return err
		}
	}
}

func (l *link) close() error { return l.pool.Load().close() }

func (p *pool) try(ctx context.Context, key string, op func(*goredis.Client) error) error {
	if p.cluster == nil {
		return op(p.node)
	}
	node, err := p.cluster.MasterForKey(ctx, key)
	if err != nil {
		return err
	}
	return op(node)
}

// relearn asks a cluster anew where its slots are. After a failure that is done in
// the background, and may be put off. A slot that has moved can be found at once.
func (p *pool) relearn(ctx context.Context, failure error) {
	switch {
	case p.cluster == nil:
	case misdirected(failure):
		_ = p.cluster.ForEachMaster(ctx, func(context.Context, *goredis.Client) error { return nil }) // it reloads first
	default:
		p.cluster.ReloadState(ctx)
	}
}

func (p *pool) close() error {
	if p.cluster != nil {
		return p.cluster.Close()
	}
	return p.node.Close()
}

// dial reports a failure through the connection's first use. A go-redis pool
// that sees dials fail stops dialling for a second at a time, which would
// outlast the outage.
func (s settings) dial(ctx context.Context, _, addr string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, s.Timeout)
	defer cancel()
	dial := new(net.Dialer).DialContext
	if s.TLS != nil {
		config := s.TLS().Clone()
		config.ServerName = cmp.Or(s.ServerName, config.ServerName) // with neither, the dialer checks addr
		dial = (&tls.Dialer{Config: config}).DialContext
	}
	conn, err := dial(ctx, s.network, addr)
	if err != nil {
		conn, _ = net.Pipe()
		conn = failedConn{conn, fmt.Errorf("connect to %s: %w", addr, err)}
	}
	return conn, nil
}

type failedConn struct {
	net.Conn
	err error
}

func (c failedConn) Read([]byte) (int, error)  { return 0, c.err }
func (c failedConn) Write([]byte) (int, error) { return 0, c.err }

// A logger passes go-redis's messages to slog.
type logger struct{ log *slog.Logger }

func (l logger) Printf(ctx context.Context, format string, args ...any) {
	if l.log.Enabled(ctx, slog.LevelDebug) {
		l.log.DebugContext(ctx, "redis client", "detail", withoutArguments(fmt.Sprintf(format, args...)))
	}
}
