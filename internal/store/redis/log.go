package redis

import (
	"context"
	"errors"
	"math"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

const (
	readEvents = 100
	// blockFor bounds a blocked read, which nothing can cancel.
	blockFor = 250 * time.Millisecond
)

// Head implements [store.Log].
func (s *Store) Head(ctx context.Context) (store.Cursor, error) {
	var cmd *goredis.XMessageSliceCmd
	err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.XRevRangeN(ctx, s.keys.log, "+", "-", 1) })
	if err != nil || len(cmd.Val()) == 0 {
		return store.Cursor{}, err
	}
	return store.ParseCursor(cmd.Val()[0].ID)
}

// Read implements [store.Log]. It asks for the cursor's own event too, as
// nothing else would reveal a gap.
func (s *Store) Read(ctx context.Context, after store.Cursor) (events []store.Event, err error) {
	var cmd *goredis.XMessageSliceCmd
	err = s.read(ctx, func(p goredis.Pipeliner) { cmd = p.XRangeN(ctx, s.keys.log, after.String(), "+", 1+readEvents) })
	if err != nil {
		return nil, err
	}
	messages := cmd.Val()
	if len(messages) == 0 || messages[0].ID != after.String() {
		return nil, store.ErrGap
	}
	for _, m := range messages[1:] {
		cursor, err := store.ParseCursor(m.ID)
		if err != nil {
			return nil, err
		}
		body, _ := m.Values["event"].(string)
		entryKey, _ := m.Values["slot"].(string)
		cutoff, _ := m.Values["cutoff"].(string)
		event, err := codec.Event(cursor, []byte(body), entryKey, []byte(cutoff))
		if err != nil {
			return nil, err
		}
		events = append(events, event)
	}
	return events, nil
}

// Wait implements [store.Log]. Those who wait at one position share a read.
func (s *Store) Wait(ctx context.Context, after store.Cursor, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	id := strconv.FormatUint(after.Position, 10) + "-" + strconv.FormatUint(math.MaxUint32, 10)
	for ctx.Err() == nil {
		select {
		case result := <-s.waits.DoChan(id, func() (any, error) { return s.block(id) }):
			if news, _ := result.Val.(bool); news || result.Err != nil {
				return result.Err
			}
		case <-timer.C:
			return nil
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// block waits briefly for an event after id. Close ends it.
func (s *Store) block(id string) (news bool, err error) {
	// Redis ends a block only on its next tick, a tenth of a second apart, so
	// the timeout starts after that.
	ctx, cancel := context.WithTimeout(context.Background(), 2*blockFor+s.settings.Timeout)
	defer cancel()
	err = s.link.do(ctx, func(node *goredis.Client) error {
		err := node.XRead(ctx, &goredis.XReadArgs{Streams: []string{s.keys.log, id}, Count: 1, Block: blockFor}).Err()
		if news = err == nil; errors.Is(err, goredis.Nil) && errors.Unwrap(err) == nil {
			return nil // a wrapped Nil comes from a Sentinel
		}
		return err
	})
	return news, s.settings.explain(err)
}
