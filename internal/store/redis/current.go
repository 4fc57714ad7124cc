package redis

import (
	"context"
	"errors"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A scan walks the set on one connection. On any other, after a restart or a
// failover, its cursor would skip entries; so it then starts again.
type scan struct {
	conn   *goredis.Conn
	cursor uint64
	breaks int
}

func (c *scan) reset() {
	if c.conn != nil {
		_ = c.conn.Close() // it only returns the connection to the pool
	}
	c.conn, c.cursor = nil, 0
}

// Entries implements [store.Current]. The horizon comes last, so that it
// covers whatever a sweep removed during the scan.
func (s *Store) Entries(ctx context.Context, visit func([]revocation.Entry) error) error {
	var c scan
	defer c.reset()
	for c.breaks < attempts {
		pairs, err := s.nextPage(ctx, &c)
		if err != nil {
			return err
		}
		entries := make([]revocation.Entry, len(pairs)/2)
		for i := range entries {
			if entries[i], err = codec.Entry(pairs[2*i], []byte(pairs[2*i+1])); err != nil {
				return err
			}
		}
		if len(entries) > 0 {
			err = visit(entries)
		}
		if err != nil || c.cursor == 0 {
			return err
		}
	}
	return s.settings.explain(errors.New("the connection keeps breaking while the revocations are read"))
}

// nextPage returns entries' keys, each followed by its value.
func (s *Store) nextPage(ctx context.Context, c *scan) (pairs []string, err error) {
	entryKey := revocation.Entry{Kind: revocation.KindHorizon}.Slot()
	err = s.do(ctx, s.scans, func(ctx context.Context, node *goredis.Client) error {
		if c.conn == nil {
			c.conn = node.Conn()
		}
		var page *goredis.ScanCmd
		var horizon *goredis.SliceCmd
		err := s.pipe(ctx, c.conn.Pipeline(), func(p goredis.Pipeliner) {
			page, horizon = p.HScan(ctx, s.keys.set, c.cursor, "", 2*step), p.HMGet(ctx, s.keys.set, entryKey)
		})
		if err != nil {
			if c.cursor != 0 {
				c.breaks++
			}
			c.reset()
			return err
		}
		if pairs, c.cursor = page.Val(); c.cursor == 0 && field(horizon, 0) != "" {
			pairs = append(pairs, entryKey, field(horizon, 0))
		}
		return nil
	})
	return pairs, err
}

// Ring implements [store.Current].
func (s *Store) Ring(ctx context.Context) (store.Ring, error) {
	var cmd *goredis.SliceCmd
	err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.HMGet(ctx, s.keys.meta, "ring") })
	if err != nil || field(cmd, 0) == "" {
		return store.Ring{}, err
	}
	return codec.JSON[store.Ring]([]byte(field(cmd, 0)))
}

// Credentials implements [store.Current].
func (s *Store) Credentials(ctx context.Context) (all []store.Credential, err error) {
	var cmd *goredis.MapStringStringCmd
	if err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.HGetAll(ctx, s.keys.credentials) }); err != nil {
		return nil, err
	}
	for _, value := range cmd.Val() {
		c, err := codec.JSON[store.Credential]([]byte(value))
		if err != nil {
			return nil, err
		}
		all = append(all, c)
	}
	return all, nil
}
