package redis

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"strconv"
	"strings"

	goredis "github.com/redis/go-redis/v9"
)

// commands holds a sample of each command that the store needs, but EVALSHA and WAIT.
const commands = `EVAL s 0,TIME,DEL key,EXISTS key,EXPIREAT key 0,HDEL key f,HEXISTS key f,HGET key f,HGETALL key,` +
	`HINCRBY key f 0,HLEN key,HMGET key f,HSCAN key 0,HSET key f v,HSETNX key f v,` +
	`XADD key * f v,XLEN key,XRANGE key - +,XREAD STREAMS key 0,XREVRANGE key + -,XTRIM key MAXLEN 0,` +
	`ZADD key 0 m,ZRANGEBYLEX key - +,ZRANGEBYSCORE key 0 0,ZREM key m,ZREVRANGEBYLEX key + -`

// Check connects and writes nothing. It fails with [ErrUnreachable] if Redis is
// away, with [store.ErrFormat] if the data is newer, and with another error if
// the settings are wrong. The warnings name ways in which Redis could lose data.
func (s *Store) Check(ctx context.Context) (warnings []string, err error) {
	// A short command goes first: Redis hangs up on a long one from a stranger.
	if err := s.read(ctx, func(goredis.Pipeliner) {}); errors.Is(err, ErrUnreachable) {
		return nil, cmp.Or(s.settings.wrongTransport(ctx), err)
	} else if err != nil {
		return nil, err
	}
	samples := strings.Split(commands, ",")
	if s.settings.WaitReplicas > 0 {
		samples = append(samples, "WAIT 0 0")
	}
	a := args{len(samples)}
	for _, sample := range samples {
		a.add(sample)
	}
	denied, err := s.run(ctx, s.scripts.check, a).StringSlice()
	if err != nil {
		return nil, err
	}
	// A command that is denied halfway through a script would leave half a change.
	if len(denied) > 0 {
		return nil, fmt.Errorf("%w: it may not run %s", errDenied, strings.Join(denied, ", "))
	}

	facts := map[string]string{}
	err = s.do(ctx, s.link, func(ctx context.Context, node *goredis.Client) error {
		// Managed services refuse CONFIG, and an ACL may refuse INFO.
		maps.Copy(facts, node.ConfigGet(ctx, "appendfsync").Val())
		info, err := node.Info(ctx).Result()
		for line := range strings.Lines(info) {
			name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
			facts[name] = value
		}
		if _, refused := reply(err); refused {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return s.settings.warnings(facts), nil
}

func (s settings) warnings(facts map[string]string) (warnings []string) {
	warn := func(applies bool, text string) {
		if applies {
			warnings = append(warnings, text)
		}
	}
	policy := facts["maxmemory_policy"]
	replicas, err := strconv.Atoi(facts["connected_slaves"])
	warn(facts["aof_enabled"] == "",
		"Redis does not show its settings: make sure that it has appendonly yes and maxmemory-policy noeviction")
	warn(facts["aof_enabled"] == "0",
		"Redis has appendonly off, so a restart loses recent revocations: set appendonly yes")
	warn(facts["aof_enabled"] == "1" && facts["appendfsync"] == "no",
		"Redis has appendfsync no, so a power cut loses recent revocations: set appendfsync everysec or always")
	warn(facts["aof_last_write_status"] == "err",
		"Redis cannot write its append-only file: check its disk")
	warn(strings.HasPrefix(policy, "allkeys-"),
		"Redis has maxmemory-policy "+policy+", so it evicts revocations when it is full: set maxmemory-policy noeviction")
	warn(facts["role"] == "slave",
		"this Redis is a replica, and will refuse writes: use its master")
	warn(err == nil && replicas < s.WaitReplicas,
		fmt.Sprintf("Redis has %d replicas and redis.wait_replicas is %d, so mints and revocations will fail", replicas, s.WaitReplicas))
	return warnings
}

// wrongTransport reports whether the server speaks TLS while we do not, or the
// reverse, either of which looks like an outage. It sends no credentials.
func (s settings) wrongTransport(ctx context.Context) error {
	if s.network == "unix" {
		return nil // Redis has no TLS on a socket
	}
	ctx, cancel := context.WithTimeout(ctx, s.Timeout/4)
	defer cancel()
	addr := s.Addrs[0]
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil // it is an outage
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	if s.TLS == nil {
		host, _, _ := net.SplitHostPort(addr)
		err := tls.Client(conn, &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}).HandshakeContext(ctx)
		if _, plain := errors.AsType[tls.RecordHeaderError](err); err == nil || isTLS(err) && !plain {
			return fmt.Errorf("the Redis at %s expects TLS: use a rediss:// URL", addr)
		}
		return nil
	}
	var first [1]byte
	if _, err := conn.Write([]byte("PING\r\n")); err == nil {
		_, _ = conn.Read(first[:]) // only a reply tells anything
	}
	if first[0] == '+' || first[0] == '-' {
		return fmt.Errorf("the Redis at %s does not speak TLS: use a redis:// URL and no TLS settings", addr)
	}
	return nil
}
