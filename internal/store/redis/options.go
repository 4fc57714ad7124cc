package redis

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

// Options says where Redis is and how to use it.
type Options struct {
	// URL is redis://, rediss:// or unix://. Username and Password override its own.
	URL, Username, Password string
	// Prefix sets this issuer's keys apart. The default is "mintmark".
	Prefix string
	// Cluster makes URL and Addrs name nodes of a Redis Cluster.
	Cluster bool
	// Addrs holds further host:port addresses of Sentinels or cluster nodes.
	Addrs []string
	// SentinelMaster makes URL and Addrs name the Sentinels that watch this
	// master. The URL's user and password remain those of the data nodes.
	SentinelMaster, SentinelUsername, SentinelPassword string
	// TLS turns TLS on, as a rediss:// URL does, and configures it.
	TLS *tls.Config
	// WaitReplicas is how many replicas must have a write before it counts as durable.
	WaitReplicas int
	// Timeout bounds every call. The default is 2 s.
	Timeout time.Duration
	// Log receives go-redis's own messages, at debug level. That library has one
	// logger for the whole process, which the latest Open sets.
	Log *slog.Logger
}

// settings are checked Options, with the URL taken apart and the defaults filled in.
type settings struct {
	Options
	network string
	db      int
}

func (o Options) resolve() (settings, error) {
	s := settings{Options: o, network: "tcp"}
	s.Prefix, s.Timeout = cmp.Or(o.Prefix, "mintmark"), cmp.Or(o.Timeout, 2*time.Second)
	s.Log = cmp.Or(o.Log, slog.Default())
	s.Addrs = nil
	for i, addr := range o.Addrs {
		addr = strings.TrimSpace(addr)
		if _, _, err := net.SplitHostPort(addr); err != nil || strings.ContainsAny(addr, "@/") {
			return s, fmt.Errorf("address %d of the Redis nodes must be host:port", i+1)
		}
		s.Addrs = append(s.Addrs, addr)
	}
	if o.URL != "" {
		if err := s.takeURL(strings.TrimSpace(o.URL)); err != nil {
			return s, err
		}
	}
	slices.Sort(s.Addrs)
	s.Addrs = slices.Compact(s.Addrs)

	several := s.Cluster || s.SentinelMaster != ""
	switch {
	case len(s.Addrs) == 0:
		return s, errors.New("the Redis URL is missing")
	case s.Cluster && s.SentinelMaster != "":
		return s, errors.New("choose either Redis Cluster or a Sentinel master, not both")
	case len(s.Addrs) > 1 && !several:
		return s, errors.New("several Redis addresses need Redis Cluster or a Sentinel master")
	case several && s.network != "tcp":
		return s, errors.New("a Unix socket cannot be used with Sentinel or Redis Cluster")
	case s.Cluster && s.db != 0:
		return s, fmt.Errorf("the Redis URL names database %d, but a cluster has only database 0", s.db)
	case strings.ContainsAny(s.Prefix, "{}"):
		return s, fmt.Errorf("the Redis prefix %q must not hold braces, which are added to it", s.Prefix)
	case s.WaitReplicas < 0 || s.Timeout < 0 || s.db < 0:
		return s, errors.New("the Redis timeout, database and number of replicas to wait for must not be negative")
	}
	return s, nil
}

func (s *settings) takeURL(url string) error {
	parsed, err := goredis.ParseURL(url)
	if err != nil || strings.Contains(url, "#") {
		// The parser's own message quotes the URL, password and all.
		return errors.New("the Redis URL must look like redis://user:password@host:6379/0, or rediss:// for TLS, " +
			"with any of / ? # % in the password percent-encoded")
	}
	s.network, s.db = parsed.Network, parsed.DB
	s.Username, s.Password = cmp.Or(s.Username, parsed.Username), cmp.Or(s.Password, parsed.Password)
	if s.TLS == nil && parsed.TLSConfig != nil {
		s.TLS = parsed.TLSConfig
		if len(s.Addrs) > 0 {
			s.TLS.ServerName = "" // each address has its own name
		}
	}
	s.Addrs = append(s.Addrs, parsed.Addr)
	return nil
}

// Identity says where the data lives, and holds no credentials. With Sentinel
// it leaves out the Sentinels' addresses, which may change.
func (s *Store) Identity() string {
	o := s.settings
	place := "redis " + o.Addrs[0]
	switch {
	case o.SentinelMaster != "":
		place = "redis sentinel " + o.SentinelMaster
	case o.Cluster:
		place = "redis cluster " + strings.Join(o.Addrs, ",")
	}
	return fmt.Sprintf("%s db %d prefix %s", place, o.db, o.Prefix)
}
