package redis

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/batch"
)

// In a cluster, the tokens' counts are split into this many parts, each in a slot of
// its own. It divides evenly among 2, 3, 4 or 6 shards, and stored data depends on it.
const partCount = 12

// partOf takes an [idField].
func partOf(id string) int { return int(crc32.ChecksumIEEE([]byte(id)) % partCount) }

// partKeys leaves the prefix out of the hash tags, so that each part's slot is always in
// the middle of its twelfth of the slots.
func partKeys(prefix string) (keys [partCount][]string) {
	for part, tag := range [partCount]string{"556", "640", "230", "116", "200", "670", "620", "536", "146", "996", "176", "506"} {
		for _, name := range []string{"usage", "purges", "hits:0", "hits:1", "hits:2", "hits:3"} {
			keys[part] = append(keys[part], prefix+":{"+tag+"}:"+name)
		}
	}
	return keys
}

func (k *keys) partUsage(part int) string { return k.parts[part][0] }

func allParts() []int {
	parts := make([]int, partCount)
	for part := range parts {
		parts[part] = part
	}
	return parts
}

// shards groups parts by the node that was last known to hold them, which is nil if none is.
func (s *Store) shards(ctx context.Context, parts []int) map[*goredis.Client][]int {
	cluster, shards := s.link.pool.Load().cluster, map[*goredis.Client][]int{}
	for _, part := range parts {
		node, _ := cluster.MasterForKey(ctx, s.keys.partUsage(part))
		shards[node] = append(shards[node], part)
	}
	return shards
}

// A shardCall is one round trip for some of a node's parts. It must be safe to repeat.
type shardCall func(ctx context.Context, node *goredis.Client, parts []int) error

// onParts calls all the shards at once, within the timeout. If a shard's call fails, each
// of its parts is tried alone, as only one may have moved.
func (s *Store) onParts(ctx context.Context, parts []int, call shardCall) (errs [partCount]error) {
	bounded, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	var calls sync.WaitGroup
	for node, parts := range s.shards(bounded, parts) {
		calls.Go(func() {
			if node != nil && call(bounded, node, parts) == nil {
				return
			}
			for _, part := range parts {
				calls.Go(func() { errs[part] = s.onPart(bounded, part, call) })
			}
		})
	}
	calls.Wait()
	return errs
}

func (s *Store) onPart(ctx context.Context, part int, call shardCall) error {
	at := s.settings
	err := s.link.doAt(ctx, s.keys.partUsage(part), func(node *goredis.Client) error {
		at.Addrs = []string{node.Options().Addr}
		return call(ctx, node, []int{part})
	})
	if errors.Is(err, context.Canceled) {
		return err
	}
	if err = at.explain(err); err == nil || errors.Is(err, batch.ErrClosed) {
		return err
	}
	return fmt.Errorf("%w: %w", store.ErrShard, err)
}

// runParts is [Store.invoke] on each of some parts. An outcome's own error is only ever an unmet wait.
func (s *Store) runParts(ctx context.Context, script script, parts []int, argsOf func(part int) args, waitUntil time.Time) (outs [partCount]outcome[*goredis.Cmd]) {
	errs := s.onParts(ctx, parts, func(ctx context.Context, node *goredis.Client, parts []int) error {
		eval := func(command, script string) error {
			p := node.Pipeline()
			for _, part := range parts {
				outs[part].value = p.Do(ctx, evalWords(command, script, argsOf(part), s.keys.parts[part], nil)...)
			}
			wait := s.queueWait(ctx, p, waitUntil)
			_, err := p.Exec(ctx)
			for _, part := range parts {
				if outs[part].err = s.judgeWait(wait); outs[part].err != nil {
					outs[part].err = fmt.Errorf("the shard at %s: %w", node.Options().Addr, outs[part].err)
				}
			}
			return err
		}
		err := eval("evalsha", script.hash)
		if replied(err, "NOSCRIPT") {
			err = eval("eval", script.source)
		}
		return err
	})
	for part, err := range errs {
		if err != nil {
			outs[part].value = goredis.NewCmdResult(nil, err)
		}
	}
	return outs
}
