package redis

import (
	"crypto/tls"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/storetest"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestOptions(t *testing.T) {
	const url = "redis://user:s3cret@127.0.0.1:1"
	for _, o := range []Options{
		{},
		{URL: "redis://user:s3cret/x@127.0.0.1:1"},
		{URL: url + "?db=-1"},
		{URL: url + "/1", Cluster: true},
	} {
		if _, err := Open(o); err == nil || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%+v: got %v", o, err)
		}
	}
	if got := open(t, Options{URL: url + "/2"}).Identity(); got != "redis 127.0.0.1:1 db 2 prefix mintmark" {
		t.Errorf("got the identity %q", got)
	}
}

func TestWrongSettings(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t, "--requirepass", "right")
	refused(t, Options{URL: r.URL()}, "password")
	refused(t, Options{URL: r.URL(), Password: "s3cret"}, "password")
	// The handshake uses up the timeout, and the probe that follows gets a quarter of it.
	refused(t, Options{URL: "rediss://" + r.Addr(), Timeout: 4 * time.Second}, "TLS")
}

func TestWrongSentinelMaster(t *testing.T) {
	t.Parallel()
	refused(t, Options{URL: testenv.StartSentinel(t).URL(), SentinelMaster: "other"}, "no master named")
}

func TestTLS(t *testing.T) {
	t.Parallel()
	cert := testenv.SelfSigned(t)
	r := testenv.StartRedisTLS(t, cert, "--tls-auth-clients", "yes")
	s := open(t, Options{URL: "rediss://" + r.Addr(), TLS: func() *tls.Config { return cert.Client }})
	storetest.WriteSample(t, s)
	storetest.CheckSample(t, s)
	refused(t, Options{URL: "rediss://" + r.Addr()}, "certificate")
	refused(t, Options{URL: "redis://" + r.Addr()}, "expects TLS")
}

func TestWarnings(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"appendonly off": {"--appendonly", "no", "--rename-command", "CONFIG", ""},
		"appendfsync no": {"--appendfsync", "no", "--maxmemory-policy", "volatile-lru"},
		"allkeys-lru":    {"--maxmemory-policy", "allkeys-lru"},
		"does not show":  {"--rename-command", "INFO", ""},
	} {
		warnings, err := open(t, Options{URL: testenv.StartRedis(t, args...).URL()}).Check(t.Context())
		if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], want) {
			t.Errorf("got %q and %v, want %q", warnings, err, want)
		}
	}
}

func TestNewerFormat(t *testing.T) {
	t.Parallel()
	ctx, r := t.Context(), testenv.StartRedis(t)
	s := open(t, Options{URL: r.URL()})
	r.Do("hset", s.keys.meta, "format", 3)
	_, errCheck := s.Check(ctx)
	_, errCommit := s.Commit(ctx, store.Change{Announce: true})
	_, errHead := s.Head(ctx)
	for _, err := range []error{errCheck, errCommit, errHead, s.Sweep(ctx, time.Now())} {
		if !errors.Is(err, store.ErrFormat) {
			t.Errorf("got %v", err)
		}
	}
}

func TestKeys(t *testing.T) {
	t.Parallel()
	ctx, r := t.Context(), testenv.StartRedis(t)
	a, b := open(t, Options{URL: r.URL(), Prefix: "a"}), open(t, Options{URL: r.URL(), Prefix: "b"})
	storetest.WriteSample(t, a)
	hits := []usage.Hit{{Second: time.Now().Unix(), N: 1}}
	_, err := a.Count(ctx, usage.Report{Stream: "s", Sequence: 1, Counts: []usage.Count{{ID: 1, Hits: hits}}})
	ok(t, err)
	for _, key := range r.Client().Keys(ctx, "*").Val() {
		if ttl := r.Client().TTL(ctx, key).Val(); !strings.HasPrefix(key, "{a}:") || ttl > 0 != strings.HasPrefix(key, "{a}:hits:") {
			t.Errorf("%s has the TTL %v", key, ttl)
		}
	}
	storetest.WriteSample(t, b)
	storetest.CheckSample(t, a)
	storetest.CheckSample(t, b)
}
