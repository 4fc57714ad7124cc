package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/store/redis"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

type storeKind int

const (
	embedded storeKind = iota
	onRedis
	storeKinds
)

func (k storeKind) String() string { return [...]string{"embedded", "Redis"}[k] }

type storeSize string

const (
	empty storeSize = "empty"
	// A fresh store is empty too, and only ever derived from.
	fresh storeSize = "fresh"
	// A tiny store has only the records in rotation.
	tiny  storeSize = "tiny"
	small storeSize = "small"
	large storeSize = "large"
	// A changed store is a small one, with changes to other tokens on top.
	changed storeSize = "changed"
)

type shape struct {
	kind storeKind
	size storeSize
}

// A fixture is a real issuer on a filled store.
type fixture struct {
	shape
	issuer       *process
	redis        *process // nil for the embedded store
	root         *client
	rootSecret   string
	verifySecret string

	// revoked counts the revoked records. Those in rotation come on top.
	revoked, records int
	// These are what one of each added to the store.
	recordBytes, revocationBytes, eventBytes float64
}

func (f *fixture) name() string { return fmt.Sprintf("issuer-%s-%s", f.kind, f.size) }

func (f *fixture) boltPath(l *lab) string { return filepath.Join(l.dir, f.name(), "mintmark.db") }

// core is the issuer's. Those of the fresh stores work at once, and so have one each.
func (f *fixture) core(l *lab) int {
	if f.shape == (shape{onRedis, fresh}) {
		return l.otherCore
	}
	return l.issuerCore
}

func (f *fixture) open(ctx context.Context, l *lab) (err error) {
	f.rootSecret, f.verifySecret = newSecret(), newSecret()
	env := []string{
		"MINTMARK_ISSUER=" + issuerName, "MINTMARK_ROOT_SECRET=" + f.rootSecret,
		"MINTMARK_VERIFY_SECRET=" + f.verifySecret, "MINTMARK_MASTER_KEY=" + newSecret(),
	}
	if f.kind == onRedis {
		// A rewrite of the log in the background would disturb whatever ran then.
		f.redis, err = l.startRedis(ctx, "redis", l.otherCore, "--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0")
		if err != nil {
			return err
		}
		env = append(env, "MINTMARK_REDIS_URL=redis://"+f.redis.addr, "MINTMARK_REDIS_TIMEOUT=10s")
	}
	if f.revoked = map[storeSize]int{small: l.revoked / 10, changed: l.revoked / 10, large: l.revoked}[f.size]; f.revoked > 0 || f.size == tiny {
		if err := f.fill(ctx, l); err != nil {
			return fmt.Errorf("filling the store of %s: %w", f.name(), err)
		}
	}
	addr, err := freeAddr()
	if err != nil {
		return err
	}
	if f.issuer, err = l.startMintmark(ctx, f.name(), "serve", addr, f.core(l), env...); err != nil {
		return err
	}
	f.root = newClient(f.issuer.url(), f.rootSecret)
	return f.importKey(ctx, l.tokens)
}

// importKey has the issuer sign with the run's key, and makes sure that the
// tokens signed here are as long as its own.
func (f *fixture) importKey(ctx context.Context, t *tokens) error {
	body, err := json.Marshal(api.ImportKey{Key: t.privatePEM, Immediate: true})
	if err != nil {
		return err
	}
	if err := f.root.call(ctx, http.MethodPost, "/v1/keys", body, http.StatusCreated, nil); err != nil {
		return err
	}
	minted, err := f.root.mint(ctx)
	if err != nil {
		return err
	}
	ours, err := sign(t.es256, t.claims(0, 0))
	if err == nil && len(ours) != len(minted.Token) {
		return fmt.Errorf("the issuer's tokens have %d bytes, and the benchmark's %d", len(minted.Token), len(ours))
	}
	return err
}

// fill writes the records, the audit events of their minting, and revocations.
func (f *fixture) fill(ctx context.Context, l *lab) (err error) {
	s, size, err := f.openStore(l)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()

	records, stride := f.revoked+l.rotation, f.revoked/l.rotation+1
	f.records = records
	last := l.tokens.record(records - 1)
	// write commits something for each record, and returns the store's growth.
	write := func(add func(c *store.Change, n int)) (float64, error) {
		const batch = 10_000
		before, err := size(ctx)
		for first := 0; first < records && err == nil; first += batch {
			change := store.Change{Floor: store.Latest{Serial: last.ID, Expiry: last.Expires}}
			for n := first; n < min(first+batch, records); n++ {
				add(&change, n)
			}
			_, err = s.Commit(ctx, change)
		}
		if err != nil {
			return 0, err
		}
		after, err := size(ctx)
		return after - before, err
	}

	grown, err := write(func(c *store.Change, n int) {
		r := l.tokens.record(n)
		if l.isNeedle(n, records) {
			r.Store, r.Subject, r.CreatedBy = needleShop, needleSubject, needleCreator
		}
		c.Records = append(c.Records, r)
	})
	if f.recordBytes = grown / float64(records); err != nil {
		return err
	}
	grown, err = write(func(c *store.Change, n int) {
		if n%stride != 0 {
			c.Entries = append(c.Entries, l.tokens.entry(n))
		}
	})
	if f.revocationBytes = grown / float64(f.revoked); err != nil {
		return err
	}
	grown, err = write(func(c *store.Change, n int) {
		claims := l.tokens.claims(n, 0)
		c.History = append(c.History, store.AuditEvent{
			ID: l.tokens.id(n), Time: l.tokens.time(n), Actor: fmt.Sprintf("%032s", claims.StoreID), Action: "token.mint", Store: claims.StoreID, Target: claims.ID,
		})
		if l.isNeedle(n, records) {
			c.History = append(c.History, l.tokens.needleEvent(n))
		}
	})
	if f.eventBytes = grown / float64(records); err != nil {
		return err
	}
	// A new Redis cannot tell that all of this is indexed, and the issuer would store it again.
	gaps, err := s.Gaps(ctx)
	if err == nil {
		err = s.Indexed(ctx, gaps.Unindexed)
	}
	if err != nil || f.size != changed {
		return err
	}
	return l.tokens.commitChanges(ctx, s)
}

// entry revokes the nth record.
func (t *tokens) entry(n int) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindToken, ID: t.id(n), Lapse: t.epoch.Add(lifetime).Unix() + int64(n) + revocation.Linger}
}

// openStore returns the store, and a way to read its size: the file's, or that
// of Redis's memory.
func (f *fixture) openStore(l *lab) (_ store.Store, size func(context.Context) (float64, error), err error) {
	if f.kind == onRedis {
		s, err := redis.Open(redis.Options{URL: "redis://" + f.redis.addr, Timeout: patience, Log: slog.New(slog.DiscardHandler)})
		return s, func(ctx context.Context) (float64, error) {
			c := redisClient(f.redis.addr)
			defer c.Close()
			info := c.InfoMap(ctx, "memory")
			if info.Err() != nil {
				return 0, info.Err()
			}
			return strconv.ParseFloat(info.Item("Memory", "used_memory"), 64)
		}, err
	}
	path := f.boltPath(l)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, nil, err
	}
	s, err := bolt.Open(path, time.Now)
	return s, func(context.Context) (float64, error) { return fileSize(path) }, err
}

// dataSize is the size of a small store in use: the file's, or the memory of Redis's
// keys, which leaves out the buffers that come and go with connections.
func (f *fixture) dataSize(ctx context.Context, l *lab) (float64, error) {
	if f.kind == embedded {
		return fileSize(f.boltPath(l))
	}
	c := redisClient(f.redis.addr)
	defer c.Close()
	const sum = `local n = 0
		for _, key in ipairs(redis.call("KEYS", "*")) do n = n + redis.call("MEMORY", "USAGE", key, "SAMPLES", 0) end
		return n`
	return c.Eval(ctx, sum, nil).Float64()
}

func fileSize(path string) (float64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	return float64(info.Size()), nil
}

// follow returns a verifier of f with o's other options, once it holds all of
// f's revocations.
func (f *fixture) follow(ctx context.Context, o verifier.Options) (*verifier.Verifier, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	o.Server, o.Secret, o.HTTPClient = f.issuer.url(), f.verifySecret, cmp.Or(o.HTTPClient, newHTTPClient())
	v, err := verifier.New(ctx, o)
	if err != nil {
		return nil, err
	}
	if held := v.Status().Revocations; held < f.revoked {
		return nil, errors.Join(fmt.Errorf("a verifier holds %d revocations of %d", held, f.revoked), v.Close())
	}
	return v, nil
}
