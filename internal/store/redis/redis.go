// Package redis is the store that several replicas share: standalone Redis,
// Sentinel or Cluster. Every write is a Lua script, and so atomic. In a cluster,
// usage and hits are spread over the shards, and all else is on one.
package redis

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	goredis "github.com/redis/go-redis/v9"
	"golang.org/x/sync/singleflight"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/batch"
)

// The data has the first format until it holds a change. docs/storage.md describes both.
const firstFormat, format = "1", "2"

// step is about the most items that one round trip handles, as Redis does
// nothing else meanwhile.
const step = 500

// Store implements [store.Store].
type Store struct {
	settings settings
	keys     keys
	scripts  scripts
	link     *link
	scans    *link // apart, so that slow scans cannot use up the connections
	close    func() error

	reserves      *batch.Batcher[reservation, outcome[uint64]]
	commits       *batch.Batcher[commit, outcome[store.Cursor]]
	acks          *batch.Batcher[store.Verifier, int64]
	durableAcks   *batch.Batcher[durableAck, struct{}]
	verifierLists *batch.Batcher[struct{}, verifierList]
	counts        *batch.Batcher[report, outcome[[]int64]]
	pieces        *batch.Batcher[pieces, pieceReplies]
	layouts       *batch.Batcher[struct{}, layout]
	waits         singleflight.Group

	crowded  atomic.Bool  // at the last Raise, Redis was close to evicting keys
	skew     atomic.Int64 // about how many seconds Redis's clock is ahead of ours
	outdated atomic.Bool  // a part has failed since layout was found
	layout   layout       // the latest, which only the batches of layouts touch
	mending  sync.Mutex   // held by the goroutine that rebuilds keys
}

var _ store.Store = (*Store)(nil)

// Open checks the options. It does not connect: see [Store.Check].
func Open(o Options) (*Store, error) {
	settings, err := o.resolve()
	if err != nil {
		return nil, err
	}
	goredis.SetLogger(logger{settings.Log})
	s := &Store{settings: settings, keys: newKeys(settings.Prefix)}
	s.scripts = newScripts(sources, s.keys)
	s.link, s.scans = newLink(settings, s.keys.meta), newLink(settings, s.keys.meta)
	s.reserves, s.commits = batch.New(step, s.reserveAll), batch.New(step, s.commitAll)
	s.acks, s.durableAcks = batch.NewPaced(step, ackRest, s.ackAll), batch.New(step, s.ackDurably)
	s.verifierLists, s.counts = batch.New(step, s.listVerifiers), batch.New(step, s.countAll)
	s.pieces, s.layouts = batch.New(4*step, s.countPieces), batch.New(step, s.findLayouts)
	s.close = sync.OnceValue(s.shut)
	return s, nil
}

// Close closes the connections, which fails the calls that are under way.
func (s *Store) Close() error { return s.close() }

func (s *Store) shut() error {
	err := errors.Join(s.link.close(), s.scans.close())
	s.reserves.Close()
	s.commits.Close()
	s.acks.Close()
	s.durableAcks.Close()
	s.verifierLists.Close()
	s.counts.Close()
	s.pieces.Close()
	s.layouts.Close()
	s.mending.Lock() // for good
	return err
}

// An outcome is one call's part of a batch that ran. It may have both a value and an error.
type outcome[T any] struct {
	value T
	err   error
}

// share makes a call as part of a batch. The timeout includes its time in the queue.
func share[In, Out any](ctx context.Context, s *Store, b *batch.Batcher[In, Out], in In, weight int) (Out, error) {
	bounded, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	out, err := b.Do(bounded, in, weight)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		err = s.settings.explain(fmt.Errorf("no answer within %s", s.settings.Timeout))
	}
	return out, err
}

// do calls op within the timeout, and explains its failure.
func (s *Store) do(ctx context.Context, l *link, op func(context.Context, *goredis.Client) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	bounded, cancel := context.WithTimeout(ctx, s.settings.Timeout)
	defer cancel()
	err := l.do(bounded, func(node *goredis.Client) error { return op(bounded, node) })
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return s.settings.explain(err)
}

// read sends the commands that queue adds in one round trip, unless the data
// has another format. It spares large replies the passage through Lua.
func (s *Store) read(ctx context.Context, queue func(goredis.Pipeliner)) error {
	return s.do(ctx, s.link, func(ctx context.Context, node *goredis.Client) error {
		return s.pipe(ctx, node.Pipeline(), queue)
	})
}

func (s *Store) pipe(ctx context.Context, p goredis.Pipeliner, queue func(goredis.Pipeliner)) error {
	version := p.HMGet(ctx, s.keys.meta, "format")
	queue(p)
	_, err := p.Exec(ctx)
	if found := field(version, 0); found != "" && found != firstFormat && found != format {
		return formatError(found)
	}
	return err
}

// field is one value of an HMGET, or empty if it is absent. HGET would report
// that as an error, and hide the errors that follow it in a pipeline.
func field(cmd *goredis.SliceCmd, i int) (value string) {
	if values := cmd.Val(); i < len(values) {
		value, _ = values[i].(string)
	}
	return value
}
