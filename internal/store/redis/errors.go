package redis

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/batch"
)

// ErrUnreachable means that Redis is down, frozen or not ready. Unlike wrong
// credentials or TLS settings, that can pass by itself.
var ErrUnreachable = errors.New("cannot reach Redis")

var (
	errFull       = fmt.Errorf("%w: Redis is at or near its maxmemory, so minting has stopped; raise maxmemory or free memory", store.ErrFull)
	errDenied     = errors.New("the Redis user lacks a permission that docs/storage.md lists")
	errRebuilding = errors.New("an index that Redis lost is being rebuilt; try again shortly")
)

// These start a script's refusals, as in home.lua and list.lua.
const formatReply, rebuildingReply = "MINTMARKFORMAT ", "MINTMARKREBUILDING "

func (s settings) uncopied() error {
	return fmt.Errorf("%w: redis.wait_replicas is %d, and fewer answered in time; check Redis's replicas", store.ErrUncopied, s.WaitReplicas)
}

// failed tells a call that may not have taken effect from one that only lacks copies.
func failed(err error) bool { return err != nil && !errors.Is(err, store.ErrUncopied) }

// worse returns the first error that [failed], or else the first of any kind.
func worse(a, b error) error {
	if a == nil || !failed(a) && failed(b) {
		return b
	}
	return a
}

func formatError(found string) error {
	return fmt.Errorf("%w: Redis holds format %.20q and this Mintmark reads format %s; upgrade Mintmark", store.ErrFormat, found, format)
}

// reply returns the text of the error that a server answered with, if one did.
func reply(err error) (string, bool) {
	if answer, ok := errors.AsType[goredis.Error](err); ok {
		return answer.Error(), true
	}
	return "", false
}

func replied(err error, prefixes ...string) bool {
	text, _ := reply(err)
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}

func isTLS(err error) bool {
	_, unverified := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	op, _ := errors.AsType[*net.OpError](err)
	return unverified || notTLS || op != nil && op.Op == "remote error"
}

func isOurs(err error) bool { return errors.Is(err, store.ErrFormat) }

// passing reports whether err is an outage rather than a refusal.
func passing(err error) bool {
	if _, ok := reply(err); ok {
		return replied(err, "LOADING", "BUSY ", "READONLY", "MASTERDOWN", "CLUSTERDOWN", "TRYAGAIN", "ASK ", "UNBLOCKED",
			"ERR max number of clients")
	}
	return !isOurs(err) && !isTLS(err) && !errors.Is(err, goredis.ErrClosed)
}

func misdirected(err error) bool { return replied(err, "MOVED ") }

// withoutArguments cuts off where Redis echoes a command, which could be AUTH.
func withoutArguments(text string) string {
	text, _, _ = strings.Cut(text, ", with args beginning")
	return text
}

// explain turns an error of go-redis into one that names the cause.
func (s settings) explain(err error) error {
	if err == nil || isOurs(err) || errors.Is(err, batch.ErrClosed) {
		return err
	}
	text, _ := reply(err)
	detail, at := withoutArguments(err.Error()), strings.Join(s.Addrs, ", ")
	switch {
	case errors.Is(err, goredis.ErrClosed):
		return batch.ErrClosed
	case strings.HasPrefix(text, formatReply):
		return formatError(strings.TrimPrefix(text, formatReply))
	case replied(err, rebuildingReply):
		return errRebuilding
	case replied(err, "OOM"):
		return errFull
	case errors.As(err, new(x509.HostnameError)):
		return fmt.Errorf("TLS with Redis at %s failed: %w; set redis.server_name to the name that its certificates have", at, err)
	case isTLS(err):
		return fmt.Errorf("TLS with Redis at %s failed: %w", at, err)
	case replied(err, "NOAUTH", "WRONGPASS", "ERR AUTH", "ERR Protocol error: unauthenticated"):
		return fmt.Errorf("the user name or password for Redis at %s is missing or wrong: %s", at, detail)
	case replied(err, "NOPERM", "ERR The user executing the script", "ERR ACL failure"):
		return fmt.Errorf("%w: %s", errDenied, detail)
	case s.SentinelMaster != "" && errors.Is(err, goredis.Nil):
		return fmt.Errorf("the Sentinels at %s know no master named %q", at, s.SentinelMaster)
	case misdirected(err) && !s.Cluster:
		return fmt.Errorf("the Redis at %s is part of a cluster, so turn on the cluster setting: %s", at, detail)
	case passing(err) || misdirected(err):
		return fmt.Errorf("%w at %s: %s", ErrUnreachable, at, detail)
	}
	return fmt.Errorf("refused by Redis at %s: %s", at, detail)
}
