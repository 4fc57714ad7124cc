package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/redis"
)

// A cluster is a real issuer on a Redis Cluster, which holds the records that are reported.
type cluster struct {
	fixture
	shards []*process
	store  *redis.Store
	ids    []uint64
	// reported is how often each token has been.
	reported int64
}

// shardCosts are the processor time, in seconds, that each shard takes for a usage report.
// The shard with the log comes first.
type shardCosts []float64

// measureShards measures how the work of usage reports is shared, with one shard and with three.
func measureShards(ctx context.Context, l *lab, r *report) error {
	sizes, costs := []int{1, 3}, []*shardCosts{&r.costs.oneShard, &r.costs.threeShards}
	clusters, trials := make([]*cluster, len(sizes)), make([]trial, len(sizes))
	for n, size := range sizes {
		c, err := l.startCluster(ctx, size)
		if err != nil {
			return err
		}
		defer c.store.Close()
		clusters[n], trials[n] = c, func() ([]float64, error) { return c.reportCosts(ctx, l.calls/4) }
	}
	var samples [][]float64
	err := l.onOtherCore(func() (err error) {
		// A token's first report also looks up its record.
		if _, err = interleave(1, trials...); err == nil {
			samples, err = interleave(l.rounds, trials...)
		}
		return err
	})
	if err != nil {
		return err
	}
	for n, c := range clusters {
		if err := c.checkCounts(ctx); err != nil {
			return err
		}
		medians := columnMedians(samples[n], 1+len(c.shards))
		*costs[n] = medians[1:]
		costs[n].describe(r, medians[0])
	}
	return nil
}

func (c shardCosts) describe(r *report, issuer float64) {
	group, total := "A usage report of 100 tokens, on a Cluster of one shard", 0.0
	if len(c) > 1 {
		group = fmt.Sprintf("A usage report of 100 tokens, on a Cluster of %d shards", len(c))
	}
	for _, cost := range c {
		total += cost
	}
	r.figure(group, "The issuer's CPU", issuer, seconds)
	for n, cost := range c {
		name := fmt.Sprintf("Shard %d", 1+n)
		if n == 0 {
			name += ", with the log"
		}
		r.figure(group, name+": CPU", cost, seconds)
		if len(c) > 1 {
			r.figure(group, name+": share of the work", cost/total, share)
		}
	}
	r.figure(group, "The busiest shard's core, for the reports of 1,000 edges", c.busiest(0), share)
}

// columnMedians takes samples as rows of a width.
func columnMedians(samples []float64, width int) (medians []float64) {
	for column := range width {
		var values []float64
		for row := range slices.Chunk(samples, width) {
			values = append(values, row[column])
		}
		medians = append(medians, median(values))
	}
	return medians
}

func (l *lab) startCluster(ctx context.Context, size int) (c *cluster, err error) {
	c = &cluster{fixture: fixture{rootSecret: newSecret(), verifySecret: newSecret()}}
	if c.shards, err = l.startShards(ctx, size); err != nil {
		return nil, err
	}
	url := "redis://" + c.shards[0].addr
	addr, err := freeAddr()
	if err != nil {
		return nil, err
	}
	c.issuer, err = l.startMintmark(ctx, fmt.Sprint("issuer-cluster-", size), "serve", addr, l.issuerCore,
		"MINTMARK_ROOT_SECRET="+c.rootSecret, "MINTMARK_VERIFY_SECRET="+c.verifySecret, "MINTMARK_MASTER_KEY="+newSecret(),
		"MINTMARK_REDIS_URL="+url, "MINTMARK_REDIS_CLUSTER=true", "MINTMARK_REDIS_TIMEOUT=10s")
	if err != nil {
		return nil, err
	}
	if c.store, err = redis.Open(redis.Options{URL: url, Cluster: true, Timeout: patience, Log: slog.New(slog.DiscardHandler)}); err != nil {
		return nil, err
	}
	var change store.Change
	for n := range reportingEdges * reportTokens {
		change.Records, c.ids = append(change.Records, l.tokens.record(n)), append(c.ids, l.tokens.id(n))
	}
	if _, err := c.store.Commit(ctx, change); err != nil {
		return nil, errors.Join(err, c.store.Close())
	}
	return c, nil
}

// startShards forms a cluster of masters with even shares of the slots. The first has the log.
func (l *lab) startShards(ctx context.Context, size int) (shards []*process, _ error) {
	const slots = 16384
	var meet []any
	for n := range size {
		bus, err := freeAddr() // the default, 10,000 ports higher, may be taken
		if err != nil {
			return nil, err
		}
		_, busPort, _ := net.SplitHostPort(bus)
		// Redis would search hashes of so few tokens from end to end, as it never does large ones.
		shard, err := l.startRedis(ctx, "shard", l.otherCore, "--cluster-enabled", "yes", "--cluster-port", busPort, "--hash-max-listpack-entries", "0",
			"--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-percentage", "0")
		if err != nil {
			return nil, err
		}
		c := redisClient(shard.addr)
		defer c.Close()
		err = errors.Join(c.Do(ctx, "cluster", "set-config-epoch", 1+n).Err(), c.ClusterAddSlotsRange(ctx, n*slots/size, (n+1)*slots/size-1).Err())
		if host, port, _ := net.SplitHostPort(shard.addr); n == 0 {
			meet = []any{"cluster", "meet", host, port, busPort}
		} else {
			err = errors.Join(err, c.Do(ctx, meet...).Err())
		}
		if err != nil {
			return nil, shard.failure(err.Error())
		}
		shards = append(shards, shard)
	}
	for n, shard := range shards {
		c := redisClient(shard.addr)
		defer c.Close()
		if err := shard.await(ctx, func() bool { return strings.Contains(c.ClusterInfo(ctx).Val(), "cluster_state:ok") }); err != nil {
			return nil, err
		}
		if c.Exists(ctx, "{mintmark}:log").Err() == nil { // the others answer MOVED
			shards[0], shards[n] = shard, shards[0]
		}
	}
	return shards, nil
}

// reportCosts returns the processor time of the issuer for one report, and then that of each shard.
func (c *cluster) reportCosts(ctx context.Context, calls int) ([]float64, error) {
	c.reported += int64(calls)
	return cpuOf(append([]*process{c.issuer}, c.shards...), float64(reportingEdges*calls), func() error {
		return c.sendReports(ctx, calls, func(n int) uint64 { return c.ids[n] })
	})
}

func (c *cluster) checkCounts(ctx context.Context) error {
	all, err := c.store.Usage(ctx, c.ids...)
	for n, u := range all {
		if u.Accepted != c.reported {
			return fmt.Errorf("on %d shards, token %d has %d uses instead of %d", len(c.shards), c.ids[n], u.Accepted, c.reported)
		}
	}
	return err
}
